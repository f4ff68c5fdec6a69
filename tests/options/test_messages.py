"""A message names the keyword in Python, and the flag on the command line."""

import ast
import re
from pathlib import Path

import pytest

import hbppl
from hbppl.options.spelling import on_command_line

PACKAGE = Path(hbppl.__file__).parent
# Not XLA's flags, and not the variables of CSS.
FLAG = re.compile(r"(?<![\w-])(?<!var\()--(?!xla_)[a-z][a-z0-9-]*(?![\w:-])")


def literal_flags(source):
    """The line and the flag, for each flag in a string that is not a docstring."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return sorted(
        (string.lineno, flag)
        for string in strings
        if string not in docstrings
        for flag in FLAG.findall(string.value)
    )


def test_flags_are_found_in_messages_only():
    source = '"""--seed"""\nwarn(f"Give {name} --prior-df.")\ncolour = "--ink: red; color: var(--ink)"'
    assert literal_flags(source) == [(2, "--prior-df")]


def test_no_message_outside_the_command_holds_a_flag():
    found = [
        f"{path.relative_to(PACKAGE)}:{line}: {flag}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if not path.is_relative_to(PACKAGE / "cli")
        for line, flag in literal_flags(path.read_text("utf-8"))
    ]
    assert not found, "Use spell() of hbppl/options/spelling.py for:\n" + "\n".join(found)


@pytest.mark.parametrize(
    ("function", "options", "keyword", "flag"),
    [
        ("fit", {"prior_df": 0}, "`prior_df` cannot be 0", "--prior-df cannot be 0"),
        (
            "fit",
            {"metropolis_step": True},
            '`metropolis_step` is for sampler="metropolis"',
            "--metropolis-step is for --sampler metropolis",
        ),
        (
            "compare",
            {"methods": "logit", "chains": 2},
            "`chains` applies to none",
            "--chains applies to none",
        ),
    ],
)
def test_an_error_is_spelled_for_where_the_user_is(function, options, keyword, flag):
    study, _ = hbppl.simulate_study(respondents=10, seed=0)
    with pytest.raises(hbppl.HbpplError, match=keyword):
        getattr(hbppl, function)(study, **options)
    with on_command_line(), pytest.raises(hbppl.HbpplError, match=flag):
        getattr(hbppl, function)(study, **options)
