"""Writing the page and the workbook where the analyst asks."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from hbppl.errors import HbpplError, HbpplWarning, warn
from hbppl.files.atomic import write_together
from hbppl.market.user_table import TableLike
from hbppl.options.keywords import FilePath
from hbppl.options.simulating import HOLDOUT
from hbppl.options.spelling import spell
from hbppl.report.page import render_brief
from hbppl.report.request import brief_for
from hbppl.report.workbook.book import workbook_bytes
from hbppl.results.estimates import Estimates

_STUDY_FILES = ("data", "design", "labels", "demographics", "anchors")


def deliver(
    estimates: Estimates,
    out: FilePath | None,
    workbook: FilePath | None,
    products: TableLike | None,
    options: Mapping[str, object],
    also_read: Iterable[FilePath | None] = (),
) -> list[Path]:
    """Write the files that are named, and return their paths. Neither is written unless both can be made."""
    if out is None and workbook is None:
        raise HbpplError(f"Name a file to write: {spell('out')}, {spell('workbook')} or both.")
    sources = [products, options.get("known_shares"), *also_read]
    sources += [estimates.study.options.get(name) for name in _STUDY_FILES]
    inputs = [Path(source).expanduser() for source in sources if isinstance(source, str | PathLike)]
    page_path = None if out is None else _checked("out", out, (".html", ".htm"), inputs)
    book_path = None if workbook is None else _checked("workbook", workbook, (".xlsx",), inputs)

    contents = {}
    with warnings.catch_warnings(record=True, action="always", category=HbpplWarning) as caught:
        brief = brief_for(estimates, products, options)
        if book_path is not None:
            contents[book_path] = workbook_bytes(brief.at_point_estimates())
        if page_path is not None:
            contents[page_path] = render_brief(brief).encode()
    _warn_once_of_each(caught)
    if book_path is not None and page_path is not None and brief.draws and brief.options.exponent == HOLDOUT:
        warn("Each file has its own exponent: the first is the workbook's, and the second is the page's.")
    for path, content in contents.items():
        _write(path, content)
    return [path for path in (page_path, book_path) if path is not None]


def _warn_once_of_each(caught: list[warnings.WarningMessage]) -> None:
    """Many analyses read the same products and segments, and each gives the same warnings."""
    for each in {str(each.message): each for each in caught}.values():
        if issubclass(each.category, HbpplWarning):
            warn(str(each.message), each.category)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _write(path: Path, content: bytes) -> None:
    write_together(path.parent, {path.name: lambda aside: aside.write_bytes(content)})


def _checked(option: str, given: FilePath, suffixes: tuple[str, ...], inputs: list[Path]) -> Path:
    if not isinstance(given, str | PathLike):
        raise HbpplError(f"{spell(option)} must be the path of a file, not {type(given).__name__}.")
    path = Path(given).expanduser()
    if path.is_dir():
        raise HbpplError(f"{spell(option)} names a folder, {path}. Name a file.")
    if path.suffix.lower() not in suffixes:
        raise HbpplError(f"{spell(option)} cannot be {path}: give a name that ends in {suffixes[0]}.")
    if not path.parent.is_dir():
        raise HbpplError(
            f"{spell(option)} cannot be {path}: there is no folder {path.parent}. Make it first."
        )
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise HbpplError(
            f"{spell(option)} would replace {path}, which is one of the inputs. Name another file."
        )
    return path
