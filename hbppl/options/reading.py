"""Options that say how data become a study."""

import codecs
from dataclasses import dataclass
from typing import Any

from hbppl.options import base
from hbppl.options.base import Options, option

MODELS = ("choice", "allocation", "maxdiff", "linear")
ANSWERS = ("best-worst", "dual-none", "positions", "items", "ratings", "pairs", "ranks", "card-sort")
RECODES = ("none", "logit", "zero-centred")
FILES = ("design", "labels", "demographics", "anchors")
"""The options whose value is a file."""

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _separator(value: Any) -> str:
    separator = _SEPARATORS.get(str(value).lower(), str(value))
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise ValueError("give one character, or tab")
    return separator


def _decimal(value: Any) -> str:
    mark = {"point": ".", "comma": ","}.get(str(value).lower(), str(value))
    if mark not in (".", ","):
        raise ValueError("give point or comma")
    return mark


def _encoding(value: Any) -> str:
    try:
        "a".encode(name := codecs.lookup(base.text(value)).name)
    except LookupError:
        raise ValueError("give an encoding such as utf-8, cp1252 or shift-jis") from None
    return name


def _scale(value: Any) -> tuple[float, ...]:
    ends = base.numbers(value)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("give the lowest and the highest answer, as 1,9")
    return ends


def _recode(value: Any) -> str:
    return str(base.one_of(*RECODES)(str(value).replace("centered", "centred")))


def _data(parse: base.Parser, help: str, metavar: str, default: Any = None, **more: Any) -> Any:
    return option(parse, help, default, metavar=metavar, panel="Data", **more)


@dataclass(frozen=True)
class ReadOptions(Options):
    """None stands for what is guessed from the data."""

    model: str | None = _data(
        base.one_of(*MODELS),
        f"One of {', '.join(MODELS)}. Guessed where the answers leave no doubt.",
        "NAME",
    )
    design: Any = _data(base.path, "The design, for a row of answers a respondent.", "FILE")  # noqa: RUF009
    labels: Any = _data(base.path, "Level names: a table, .att or .labels file.", "FILE")  # noqa: RUF009
    demographics: Any = _data(base.path, "A row a respondent, joined by id.", "FILE")  # noqa: RUF009
    anchors: Any = _data(base.path, "MaxDiff: which items matter to whom.", "FILE")  # noqa: RUF009
    filter: tuple[str, ...] = _data(
        base.texts, 'Keep a subgroup, as "region = North" or "age < 35". Repeatable.', "TEXT", (), repeat=True
    )

    id: str | None = _data(base.text, "The column of respondent ids.", "COL")
    task: str | None = _data(base.text, "The column of task ids.", "COL")
    concept: str | None = _data(base.text, "The column of concept positions.", "COL")
    response: str | None = _data(base.text, "The column of answers.", "COL")
    none: str | None = _data(base.text, "A column that is 1 on None concepts.", "COL")
    would_buy: str | None = _data(base.text, "Dual-response None: a column of 1 (would buy) or 2.", "COL")
    weights: str | None = _data(base.text, "The column of respondent weights, for shares.", "COL")
    attributes: tuple[str, ...] = _data(base.names, "The attributes. Default: all other columns.", "A,B", ())

    part_worth: tuple[str, ...] = _data(
        base.names, "Attributes with a level for every value, 0 included, or all.", "A,B", ()
    )
    linear: tuple[str, ...] = _data(base.names, "Attributes with one slope, or all.", "A,B", ())
    log_linear: tuple[str, ...] = _data(base.names, "Attributes with one slope on their log.", "A,B", ())
    raw: tuple[str, ...] = _data(base.names, "Columns that enter the design unchanged, or all.", "A,B", ())

    answers: str | None = _data(
        base.one_of(*ANSWERS), f"What the answers are, where that is in doubt: {', '.join(ANSWERS)}.", "KIND"
    )
    exercise: str | None = _data(base.text, "Which exercise of a Lighthouse export to read.", "NAME")
    scale: tuple[float, ...] = _data(_scale, "The ends of the rating scale.", "MIN,MAX", ())
    best: str | None = _data(
        base.one_of("high", "low"),
        "Which end of the scale is best, or in pairs favours the right: high or low.",
        "END",
    )
    recode: str | None = _data(_recode, "Recode ratings: none (the default), logit or zero-centred.", "NAME")

    encoding: str | None = _data(_encoding, "The encoding of text files that are not Unicode.", "NAME")
    separator: str | None = _data(_separator, "The character between the data's cells, or tab.", "CHAR")
    decimal: str | None = _data(_decimal, "The decimal mark: point or comma.", "MARK")
    sheet: str | None = _data(base.text, "The sheet of a workbook that holds the data.", "NAME")
