"""`hbppl model`. It reads the gallery's files as text, and runs none of them."""

import ast
import shutil
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hbppl.errors import HbpplError, listing, suggestion
from hbppl.files.atomic import write_together
from hbppl.options.spelling import spell

_PACKAGE = Path(__file__).resolve().parents[1]


def model(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The model to copy. Without one, all are listed.")
    ] = None,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The new file. Default: NAME.py.")
    ] = None,
) -> None:
    """List the gallery of NumPyro models, or copy one out to edit and fit."""
    sources = _gallery()
    if name is None:
        _print_list(sources)
        return
    known = name.removesuffix(".py").replace("-", "_").lower()
    if known not in sources:
        raise HbpplError(
            f"There is no model {name!r}.{suggestion(known, sources)} "
            f"The models are {listing(sources, len(sources))}."
        )
    source = sources[known]
    target = _new_file(file or Path(source.name))
    write_together(target.parent, {target.name: partial(shutil.copyfile, source)})
    print(f"Wrote {target}. Edit it, and fit it with:\n")
    print(f"  hbppl fit DATA {spell('program', str(target))}\n")
    _, _, examples = _docstring(source).rpartition("\n\n")
    print(examples.replace(spell("program", source.name), spell("program", str(target))))


def _gallery() -> dict[str, Path]:
    """The file of each model. A wheel holds them in the package, and a checkout beside it."""
    folder = _PACKAGE / "gallery"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("[!_]*.py"))}


def _docstring(source: Path) -> str:
    """Its first line sums the model up, and its last paragraph has the commands that try it."""
    return ast.get_docstring(ast.parse(source.read_bytes()), clean=False) or ""


def _print_list(sources: dict[str, Path]) -> None:
    width = max(map(len, sources))
    for name, source in sources.items():
        summary, _, _ = _docstring(source).partition("\n")
        print(f"{name:<{width}}  {summary}")
    print("\nCopy one out with: hbppl model NAME [FILE]")


def _new_file(path: Path) -> Path:
    path = path.expanduser()
    if path.is_dir():
        raise HbpplError(f"{path} is a folder. Name a file, such as {path / 'my_model.py'}.")
    if path.suffix != ".py":
        raise HbpplError(f"The model cannot be written to {path}: give a name that ends in .py.")
    if not path.parent.is_dir():
        raise HbpplError(f"The model cannot be written to {path}: there is no folder {path.parent}.")
    if path.exists() or path.is_symlink():
        raise HbpplError(f"{path} is there already, and is never replaced. Name another file.")
    return path
