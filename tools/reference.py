"""Write the manual's reference pages from the declarations and the docstrings. `make docs` runs this.

Nothing here prints a type annotation, because Python's versions print them differently.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, cast

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

import hbppl
from hbppl.cli.app import app
from hbppl.options.base import Declaration, Options, boolean
from hbppl.options.cluster import ClusterOptions
from hbppl.options.fitting import FitOptions
from hbppl.options.maxdiff import TurfOptions
from hbppl.options.methods import METHODS
from hbppl.options.reading import ReadOptions
from hbppl.options.reporting import ReportOptions
from hbppl.options.segments import SegmentOptions
from hbppl.options.simulating import SimulateOptions
from hbppl.options.spelling import flag

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "<!-- Written by `make docs` from the source. Do not edit it here. -->"


class Topic(NamedTuple):
    """A section of the page of options."""

    title: str
    options: type[Options]
    introduction: str


TOPICS = (
    Topic("Reading", ReadOptions, "How data become a study. See [Data](data.md) and [Layouts](layouts.md)."),
    Topic(
        "Fitting",
        FitOptions,
        "How a study is fitted. See [Coding](coding.md) and [Which method and which prior](choosing.md).",
    ),
    Topic(
        "Machines",
        ClusterOptions,
        "Where a run is computed. Only `devices` is also a keyword. See [Large studies](large-studies.md).",
    ),
    Topic("Averaging", SegmentOptions, "Whose figures are averaged, and what the intervals cover."),
    Topic("Simulating", SimulateOptions, "How utilities become shares. See [the simulator](simulator.md)."),
    Topic("MaxDiff", TurfOptions, "Scores and TURF. See [MaxDiff](maxdiff.md)."),
    Topic("Reporting", ReportOptions, "What the client's page and workbook show. See [Report](report.md)."),
)


class Option(NamedTuple):
    topic: Topic
    name: str
    declaration: Declaration


def declared_options() -> list[Option]:
    """Every option once, under the first topic that has it."""
    found: dict[tuple[str, Declaration], Option] = {}
    for topic in TOPICS:
        for name, declaration in topic.options.declarations().items():
            found.setdefault((name, declaration), Option(topic, name, declaration))
    return list(found.values())


OPTIONS = declared_options()


def find_option(name: str, description: str) -> Option | None:
    """The option that a flag or a parameter was made from. The name alone can belong to several."""
    for option in OPTIONS:
        if option.name == name and one_line(description).startswith(option.declaration.help):
            return option
    return None


def links_to(options: Sequence[Option], spelled: Callable[[str], str]) -> str:
    """A link to each topic of these options. For a part of a topic, it says which part."""
    links = []
    for topic in TOPICS:
        in_topic = [option for option in OPTIONS if option.topic is topic]
        taken = [spelled(option.name) for option in in_topic if option in options]
        others = [spelled(option.name) for option in in_topic if option not in options]
        link = f"[{topic.title}](options.md#{anchor(topic.title)})"
        if not others:
            links.append(link)
        elif len(others) < len(taken):
            links.append(f"{link} (all but {code_list(others)})")
        elif taken:
            links.append(f"{link} (only {code_list(taken)})")
    return ", ".join(links)


# Markdown


def one_line(text: str) -> str:
    return " ".join(text.split())


def code_list(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headers), "|" + "---|" * len(headers), *map(line, rows)])


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"# {title}", NOTICE, *blocks]) + "\n"


def typed(flags: Sequence[str], metavar: str | None) -> str:
    """A flag as it is typed. A bar would end a table's cell, even inside backticks."""
    if metavar:
        return code_list(f"{flags[0]} {value}" for value in metavar.split("|"))
    return code_list(flags)


# options.md


def options_page() -> str:
    blocks = [
        "Each option is a flag of the [commands](commands.md) and a keyword of the [functions](functions.md)"
        " that link here.\n`--prior-variance 1` is `prior_variance=1`, and `--no-none` is `none=False`."
        " In Python, `A,B` may be a list,\nand a repeatable flag takes a list."
        " The options of reading and fitting are also the keys of a [study file](study-files.md)."
    ]
    for topic in TOPICS:
        blocks += [f"## {topic.title}", topic.introduction]
        options = [option for option in OPTIONS if option.topic is topic]
        panels = dict.fromkeys(option.declaration.panel for option in options)
        for panel in panels:
            if len(panels) > 1:
                blocks.append(f"### {panel}")
            rows = [option_row(option) for option in options if option.declaration.panel == panel]
            blocks.append(table(["Flag", "Meaning"], rows))
    return page("Options", *blocks)


def option_row(option: Option) -> list[str]:
    declaration = option.declaration
    flags = [flag(option.name)]
    if declaration.parse is boolean and declaration.default is not False:
        flags.append(flag(f"no_{option.name}"))
    sentences = [declaration.help, default_sentence(declaration.default)]
    if declaration.repeat:
        sentences.append("Repeatable.")
    if option.topic.options is FitOptions:
        sentences.append(methods_sentence(option.name))
    return [typed(flags, declaration.metavar), " ".join(sentences)]


def default_sentence(default: object) -> str:
    """Empty where the default is nothing, or depends on the study. The help then says what happens."""
    if default is None or default is False or default == ():
        return ""
    if default is True:
        return "Default: yes."
    if isinstance(default, int | float):
        return f"Default: {default:,g}."
    return f"Default: `{default}`."


def methods_sentence(name: str) -> str:
    accepting = [method.name for method in METHODS.values() if method.accepts(name)]
    refusing = [method.name for method in METHODS.values() if not method.accepts(name)]
    if not refusing:
        return ""
    if len(refusing) < len(accepting):
        return f"Not for {code_list(refusing)}."
    return f"Only for {code_list(accepting)}."


# commands.md


def commands_page() -> str:
    commands = cast("dict[str, TyperCommand]", cast(TyperGroup, typer.main.get_command(app)).commands)
    rows = [
        [f"[`{name}`](#hbppl-{name})", first_paragraph(command.help or "")]
        for name, command in commands.items()
    ]
    blocks = ["`hbppl COMMAND --help` prints the same in a terminal.", table(["Command", "Does"], rows)]
    for name, command in commands.items():
        blocks += command_blocks(name, command)
    return page("Commands", *blocks)


def command_blocks(name: str, command: TyperCommand) -> list[str]:
    usage, rows, shared = ["hbppl", name], [], []
    for parameter in command.params:
        if isinstance(parameter, TyperArgument):
            metavar = (parameter.metavar or str(parameter.name)).strip("[]")
            usage.append(metavar if parameter.required else f"[{metavar}]")
            rows.append([f"`{metavar}`", parameter.help or ""])
        elif isinstance(parameter, TyperOption):
            option = find_option(str(parameter.name), parameter.help or "")
            if option:
                shared.append(option)
            else:
                rows.append(flag_row(parameter))
    blocks = [f"## hbppl {name}", f"```text\n{' '.join(usage)} [OPTIONS]\n```", command.help or ""]
    if rows:
        blocks.append(table(["Takes", "Meaning"], rows))
    if shared:
        blocks.append(f"It also takes these options: {links_to(shared, flag)}.")
    return blocks


def flag_row(parameter: TyperOption) -> list[str]:
    meaning = parameter.help or ""
    if "Default:" not in meaning:
        meaning += " " + default_sentence(parameter.default)
    return [typed([*parameter.opts, *parameter.secondary_opts], parameter.metavar), meaning]


def first_paragraph(text: str) -> str:
    return one_line(text.partition("\n\n")[0])


# functions.md


class Entry(NamedTuple):
    """One item of a section such as Parameters, in a NumPy-style docstring."""

    name: str
    kind: str
    description: str


def functions_page() -> str:
    classes = (hbppl.Study, hbppl.Result)
    exported = {name: getattr(hbppl, name) for name in hbppl.__all__ if name != "__version__"}
    functions = {name: each for name, each in exported.items() if inspect.isfunction(each)}
    others = {name: each for name, each in exported.items() if name not in functions and each not in classes}
    blocks = ["`help()` gives the same in Python, with every option spelled out."]
    blocks += ["## Functions", *listed(functions, "hbppl")]
    for owner in classes:
        blocks += [f"## {owner.__name__}", *docstring_blocks(owner)[0]]
        blocks += listed(members_of(owner), owner.__name__.lower())
    blocks += ["## Kernels and errors", *listed(others, "hbppl")]
    return page("Functions", *blocks)


def members_of(owner: type) -> dict[str, object]:
    """The public methods and properties. The fields are in the class's own docstring."""
    found = {name: inspect.getattr_static(owner, name, None) for name in dir(object.__new__(owner))}
    return {
        name: member
        for name, member in found.items()
        if inspect.isfunction(member) or isinstance(member, property | cached_property)
    }


def listed(members: Mapping[str, object], owner: str) -> list[str]:
    """A table of the members, then a section for each."""
    rows, sections = [], []
    for name, member in members.items():
        heading = f"{owner}.{name}"
        rows.append([f"[`{name}`](#{anchor(heading)})", first_paragraph(inspect.getdoc(member) or "")])
        blocks, options = docstring_blocks(member)
        sections += [f"### {heading}", *signature_blocks(heading, member, options), *blocks]
    return [table(["Name", "Does"], rows), *sections]


def signature_blocks(name: str, member: object, options: Sequence[Option]) -> list[str]:
    """How to call it, with `**options` standing for the declared options. Nothing for a property."""
    if not callable(member) or (isinstance(member, type) and issubclass(member, Exception)):
        return []
    left_out = {"self", *(option.name for option in options)}
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(member).parameters.values()
        if parameter.name not in left_out
    ]
    if options:
        parameters.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
    signature = str(inspect.Signature(parameters)).replace("'", '"')  # Ruff checks the manual's code too.
    call = textwrap.fill(name + signature, 88, subsequent_indent="    ")
    return [f"```python\n{call}\n```"]


def docstring_blocks(member: object) -> tuple[list[str], list[Option]]:
    """The docstring as Markdown, and the declared options among its parameters."""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.MULTILINE)
    blocks, options = [summary.strip()], []
    for title, text in zip(parts[::2], parts[1::2], strict=True):
        if title in ("Parameters", "Attributes"):
            rows = []
            for entry in entries(text):
                option = find_option(entry.name, entry.description)
                if option:
                    options.append(option)
                else:
                    rows.append([code_list(entry.name.split(", ")), entry.kind, entry.description])
            if options:
                rows.append(["`**options`", "", links_to(options, str)])
            blocks.append(table([title.removesuffix("s"), "Type", "Meaning"], rows))
        elif title in ("Returns", "Raises"):
            blocks += [outcome(title, entry) for entry in entries(text)]
        elif title == "Examples":
            blocks += [example(paragraph) for paragraph in text.strip().split("\n\n")]
        else:
            blocks += [f"**{title}**", text.strip()]
    return blocks, options


def entries(section: str) -> list[Entry]:
    found = []
    for item in re.split(r"\n(?=\S)", section.strip()):
        heading, _, description = item.partition("\n")
        name, _, kind = heading.partition(" : ")
        found.append(Entry(name, kind, textwrap.dedent(description).strip()))
    return found


def outcome(title: str, entry: Entry) -> str:
    """What is returned or raised. Its description may be a list, which needs a paragraph of its own."""
    what = f"`{entry.name}`, {entry.kind}" if entry.kind else entry.name.removesuffix(".")
    prose, *bullets = re.split(r"^(?=- )", entry.description, maxsplit=1, flags=re.MULTILINE)
    return "\n\n".join([f"**{title}:** {what}. {prose}".strip(), *bullets])


def example(paragraph: str) -> str:
    return f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph


def pages() -> dict[str, str]:
    """The text of each generated page, by its file name."""
    return {"commands.md": commands_page(), "options.md": options_page(), "functions.md": functions_page()}


if __name__ == "__main__":
    for file_name, content in pages().items():
        (DOCS / file_name).write_text(content, encoding="utf-8", newline="\n")
