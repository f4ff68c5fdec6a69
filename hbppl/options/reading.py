"""Options that say how data become a study."""

from __future__ import annotations

import codecs
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, cast

from hbppl.options import base
from hbppl.options.base import Options, Panel
from hbppl.options.exclusions import Exclusions, exclusions
from hbppl.options.piecewise import piecewise_texts, split_piecewise

if TYPE_CHECKING:
    import pandas as pd

File: TypeAlias = "str | pd.DataFrame"
"""A file's path, or a DataFrame in its place."""

MODELS = ("choice", "allocation", "maxdiff", "linear")
ANSWERS = ("best-worst", "dual-none", "positions", "items", "ratings", "pairs", "ranks", "card-sort")
RECODES = ("none", "logit", "zero-centred")
FILES = ("design", "labels", "demographics", "anchors")
"""The options whose value is a file."""

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMAL_MARKS = {"point": ".", "comma": ","}

_NOBODY: Exclusions = ()

_DATA = Panel("Data")


def _file(value: object) -> File:
    if hasattr(value, "columns"):  # Asking for the class of a DataFrame would load pandas.
        return cast("pd.DataFrame", value)
    if not isinstance(value, str | os.PathLike):
        raise ValueError("give the path of a file")
    return os.fspath(value)


def _separator(value: object) -> str:
    separator = _SEPARATORS.get(str(value).lower(), str(value))
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise ValueError("give one character, or tab")
    return separator


def _decimal(value: object) -> str:
    mark = _DECIMAL_MARKS.get(str(value).lower(), str(value))
    if mark not in _DECIMAL_MARKS.values():
        raise ValueError("give point or comma")
    return mark


def _encoding(value: object) -> str:
    try:
        name = codecs.lookup(base.text(value)).name
        "a".encode(name)  # This fails for codecs that are not for text, such as base64.
    except LookupError:
        raise ValueError("give an encoding such as utf-8, cp1252 or shift-jis") from None
    return name


def _scale(value: object) -> tuple[float, ...]:
    match base.numbers(value):
        case ():  # The default.
            return ()
        case (lowest, highest) if lowest < highest:
            return lowest, highest
    raise ValueError("give the lowest and the highest answer, as 1,9")


def _recode(value: object) -> str:
    british = str(value).replace("centered", "centred")
    return base.one_of(*RECODES)(british)


@dataclass(frozen=True)
class ReadOptions(Options):
    """None stands for what is guessed from the data."""

    model: str | None = _DATA.option(
        base.one_of(*MODELS),
        f"The kind of study: {', '.join(MODELS)}. Guessed where the answers make it clear.",
        metavar="NAME",
    )
    design: File | None = _DATA.option(  # noqa: RUF009
        _file, "The design, for data with one row of answers per respondent.", metavar="FILE"
    )
    labels: File | None = _DATA.option(  # noqa: RUF009
        _file, "The names of the levels: a table, or an .att or .labels file.", metavar="FILE"
    )
    demographics: File | None = _DATA.option(  # noqa: RUF009
        _file, "A table with one row per respondent, joined by id.", metavar="FILE"
    )
    anchors: File | None = _DATA.option(  # noqa: RUF009
        _file, "For MaxDiff, a table of which items matter to each respondent.", metavar="FILE"
    )
    filter: tuple[str, ...] = _DATA.option(
        base.texts,
        'Keep a subgroup, such as "region = North" or "age < 35".',
        (),
        metavar="TEXT",
        repeat=True,
    )
    exclude: Exclusions = _DATA.option(  # noqa: RUF009
        exclusions,
        "Respondents to leave out: their ids, or a file of them. Of a table with a column flagged, "
        "such as that of a screening, only those who are flagged.",
        _NOBODY,
        metavar="IDS|FILE",
    )

    id: str | None = _DATA.option(base.text, "The column of respondent ids.", metavar="COL")
    task: str | None = _DATA.option(base.text, "The column of task ids.", metavar="COL")
    concept: str | None = _DATA.option(base.text, "The column of concept positions.", metavar="COL")
    response: str | None = _DATA.option(base.text, "The column of answers.", metavar="COL")
    none: str | None = _DATA.option(base.text, "A column that is 1 on None concepts.", metavar="COL")
    would_buy: str | None = _DATA.option(
        base.text, "For dual-response None, a column of 1 (would buy) or 2 (would not).", metavar="COL"
    )
    weights: str | None = _DATA.option(
        base.text, "The column of respondent weights, which are used for shares and averages.", metavar="COL"
    )
    available: str | None = _DATA.option(
        base.text,
        "A column that is 0 where a concept was not on offer. Guessed from avail or av.",
        metavar="COL",
    )
    alternatives: tuple[str, ...] = _DATA.option(
        base.names,
        "For one row per task, the alternatives that are named in columns such as time_car or car_time.",
        (),
        metavar="A,B",
    )
    missing: tuple[str, ...] = _DATA.option(
        base.names, "Codes that stand for no answer.", (), metavar="99,-1"
    )
    attributes: tuple[str, ...] = _DATA.option(
        base.names, "The columns of attributes. Default: all other columns.", (), metavar="A,B"
    )

    part_worth: tuple[str, ...] = _DATA.option(
        base.names, 'Attributes with a level for every value, 0 included, or "all".', (), metavar="A,B"
    )
    absent: tuple[str, ...] = _DATA.option(
        base.names, 'Attributes in which 0 means not shown, or "all".', (), metavar="A,B"
    )
    linear: tuple[str, ...] = _DATA.option(
        base.names, 'Attributes with one slope, or "all".', (), metavar="A,B"
    )
    log_linear: tuple[str, ...] = _DATA.option(
        base.names, "Attributes with one slope on their logarithm.", (), metavar="A,B"
    )
    piecewise: tuple[str, ...] = _DATA.option(
        piecewise_texts,
        'An amount with part-worths at a few knots and straight lines between: "price" or '
        '"price: 10, 20, 40". Default knots: its ends and quartiles.',
        (),
        metavar="TEXT",
        repeat=True,
    )
    raw: tuple[str, ...] = _DATA.option(
        base.names, 'Columns that enter the design unchanged, or "all".', (), metavar="A,B"
    )

    answers: str | None = _DATA.option(
        base.one_of(*ANSWERS),
        f"What the answers are, where the data do not show it: {', '.join(ANSWERS)}.",
        metavar="KIND",
    )
    exercise: str | None = _DATA.option(
        base.text,
        "The exercise to read: its name in Lighthouse, or the letter of Qualtrics' embedded fields.",
        metavar="NAME",
    )
    scale: tuple[float, ...] = _DATA.option(
        _scale, "The lowest and the highest answer on the rating scale.", (), metavar="MIN,MAX"
    )
    best: str | None = _DATA.option(
        base.one_of("high", "low"),
        "Which numbers are best, high or low: of ratings, of ranks, or of the marks in Qualtrics' MaxDiff. "
        "In a pair, the end that favours the right concept.",
        metavar="END",
    )
    recode: str | None = _DATA.option(
        _recode, "How to recode ratings: none (the default), logit or zero-centred.", metavar="NAME"
    )

    encoding: str | None = _DATA.option(
        _encoding, "The encoding of text files that are not Unicode.", metavar="NAME"
    )
    separator: str | None = _DATA.option(
        _separator, 'The character between the cells of the data, or "tab".', metavar="CHAR"
    )
    decimal: str | None = _DATA.option(_decimal, "The decimal mark: point or comma.", metavar="MARK")
    sheet: str | None = _DATA.option(
        base.text, "The sheet of a workbook that holds the data.", metavar="NAME"
    )

    first_rules: bool = False
    """Guess as the first release did. A study file that it wrote sets this, so that its reading is kept."""

    @property
    def piecewise_names(self) -> tuple[str, ...]:
        """The attributes that `piecewise` names, without their knots."""
        return tuple(split_piecewise(text).name for text in self.piecewise)

    @property
    def named_amounts(self) -> tuple[str, ...]:
        """The attributes that an option says are amounts. It may hold "all"."""
        return (*self.linear, *self.log_linear, *self.piecewise_names)
