"""The TypedDicts that editors read say what the declarations say."""

import ast
import inspect

import pytest

from hbppl.options.analysis_keywords import (
    ItemKeywords,
    PortfolioKeywords,
    ReportKeywords,
    SegmentKeywords,
    SimulateKeywords,
)
from hbppl.options.fitting import FitOptions
from hbppl.options.keywords import FitKeywords, ReadKeywords
from hbppl.options.maxdiff import ItemOptions, PortfolioOptions
from hbppl.options.reading import ReadOptions
from hbppl.options.reporting import ReportOptions
from hbppl.options.segments import SegmentOptions
from hbppl.options.simulating import SimulateOptions

# A keyword accepts more than its field stores: a list for a tuple, or a Path for text.
ACCEPTED_FOR = {
    "tuple[str, ...]": "Names",
    "tuple[float, ...]": "Numbers",
    "tuple[int, ...]": "Counts",
    "File": "TableSource",
    "Matrix": "MatrixSource",
}


def annotations(source):
    """For each field in the source of a class, the members of its type's union, as they are written."""
    (definition,) = ast.parse(source).body
    fields = [line for line in definition.body if isinstance(line, ast.AnnAssign)]
    return {field.target.id: ast.unparse(field.annotation).split(" | ") for field in fields}


def edits_needed(options_source, keywords_source, own=()):
    """`own` names the fields that are not options."""
    declared = {name: members for name, members in annotations(options_source).items() if name not in own}
    listed = annotations(keywords_source)
    edits = [f"remove the line of {name}" for name in listed if name not in declared]
    for name, members in declared.items():
        accepted = [ACCEPTED_FOR.get(member, member) for member in members]
        line = f"{name}: {' | '.join(accepted)}"
        if name not in listed:
            edits.append(f"add the line `{line}`")
        elif not set(accepted) <= set(listed[name]):
            edits.append(f"change the line of {name} to `{line}`")
    return edits


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        (ReadOptions, ReadKeywords),
        (FitOptions, FitKeywords),
        (SegmentOptions, SegmentKeywords),
        (SimulateOptions, SimulateKeywords),
    ],
)
def test_every_option_has_its_keyword(options, keywords):
    own = vars(options()).keys() - set(options.names())
    edits = edits_needed(inspect.getsource(options), inspect.getsource(keywords), own)
    assert not edits, f"In {keywords.__name__} of {inspect.getfile(keywords)}, {'; '.join(edits)}"


@pytest.mark.parametrize(
    ("options", "keywords"),
    [(ItemOptions, ItemKeywords), (PortfolioOptions, PortfolioKeywords), (ReportOptions, ReportKeywords)],
)
def test_the_other_analyses_have_a_keyword_for_each_option(options, keywords):
    assert set(keywords.__annotations__) == set(options.names())


def test_a_difference_is_reported_as_the_line_to_write():
    options = "class O:\n  same: int = 1\n  new: tuple[str, ...] = ()\n  changed: File | None = None"
    keywords = "class K:\n  same: int\n  changed: str\n  gone: int"
    assert edits_needed(options, keywords) == [
        "remove the line of gone",
        "add the line `new: Names`",
        "change the line of changed to `changed: TableSource | None`",
    ]
