"""Getting a user's program, which only an explicit argument may do. It loads no JAX."""

import contextlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell

Program = Callable[..., object]

_USUAL_NAME = "model"


def given_program(options: FitOptions, given: object) -> Program | None:
    """The function that the call gave, or that it named as FILE:NAME.

    A name that only `options` holds has come from a study file or a checkpoint, and is never run.
    """
    if given is None and options.program is not None:
        raise HbpplError(
            f"This was set to be fitted with the program {options.program}. "
            f"A stored name never runs code, so give the program again with {spell('program')}."
        )
    if given is None:
        return None
    return given if callable(given) else _from_file(str(given))


@contextlib.contextmanager
def blamed_on(name: str, file: str | None) -> Iterator[None]:
    """Turn an exception from a user's code into a message with the last line of theirs that ran."""
    try:
        yield
    except HbpplError:
        raise
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        place = f" at line {lines[-1]} of {file}" if lines else ""
        raise HbpplError(f"The program {name} failed{place}. {type(error).__name__}: {error}") from error


def file_of(program: Program) -> str | None:
    code = getattr(inspect.unwrap(getattr(program, "func", program)), "__code__", None)
    return code.co_filename if code else None


def _from_file(text: str) -> Program:
    file, _, name = text.rpartition(":")
    if not (file and name.isidentifier()):  # The colon may be that of a drive on Windows.
        file, name = text, _USUAL_NAME
    path = Path(file).expanduser().resolve()
    specification = importlib.util.spec_from_file_location(f"hbppl_program_{path.stem}", path)
    if not path.is_file() or specification is None or specification.loader is None:
        raise HbpplError(
            f"{spell('program')} names {file}, and there is no such Python file. "
            "Give the file and its function, as in my_model.py:my_model."
        )
    module = importlib.util.module_from_spec(specification)
    sys.modules[specification.name] = module
    sys.path.insert(0, str(path.parent))  # As for a script, so that it can import its neighbours.
    try:
        with blamed_on(text, str(path)):
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    program = getattr(module, name, None)
    if not callable(program):
        functions = [
            each
            for each, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        ]
        raise HbpplError(f"{file} has no function {name!r}. It has: {listing(functions, 20) or 'none'}.")
    return program
