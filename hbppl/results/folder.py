"""A result's folder. `run.json` is written last, so a folder that has it is complete."""

import io
import json
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from hbppl._version import __version__
from hbppl.coding.coding import Coding
from hbppl.errors import HbpplError, listing
from hbppl.files.atomic import Writer, make_writable_folder, partial_path, write_together, writing
from hbppl.files.in_use import refuse_if_in_use
from hbppl.files.spreadsheet import write_csv
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell, spell_command
from hbppl.reading.study_file import write_study_file
from hbppl.results import archive
from hbppl.results.archive import load_study
from hbppl.results.class_tables import class_fits, classes_table, memberships
from hbppl.results.classes import classes_of
from hbppl.results.estimates import Estimates, main_fit
from hbppl.results.fit_statistics import fit_statistics
from hbppl.results.rescale import respondent_index, utilities
from hbppl.study.study import Study

__all__ = ["holds_result", "load_estimates", "load_study", "prepare_folder", "save_estimates", "save_study"]

RUN = "run.json"
REPORT = "report.html"
STUDY_FILE = "study.toml"
_LOADED = ("study.npz", "estimates.npz", "posterior.nc")
_BESIDE_STUDY_FILE = tuple(f"study_{role}.parquet" for role in ("data", "demographics", "anchors"))
_CLASS_FILES = MEMBERSHIPS, CLASS_TABLE, CLASS_FITS = ("memberships.csv", "classes.csv", "class_fits.csv")
_CLASS_FILES_KEY = "class_files"
_RESULT_FILES = (RUN, REPORT, STUDY_FILE, "utilities.csv", *_LOADED, *_BESIDE_STUDY_FILE)
# These keys are in every run.json, whatever the method.
_BLANK_SECTIONS: dict[str, dict[str, float | None]] = {
    "seconds": dict.fromkeys(("compile", "warmup", "sampling"), 0.0),
    "diagnostics": dict.fromkeys(("max_rhat", "min_ess_bulk")),
    "holdout": dict.fromkeys(("hit_rate", "log_score", "rmse")),
    "details": {},
}


def holds_result(folder: str | Path) -> bool:
    """Whether a fit finished in this folder."""
    return (Path(folder) / RUN).is_file()


def prepare_folder(folder: str | Path, overwrite: bool = False, options: FitOptions | None = None) -> Path:
    """Make the folder, and return it. Refuse it if a result cannot be written, or would replace another.

    The `options` of the fit say whether it will also write files of classes.
    """
    folder = Path(folder).expanduser()
    names = _RESULT_FILES if options is None else _RESULT_FILES + class_files(options)
    with writing(folder):
        taken = [name for name in names if (folder / name).exists()]
        if taken and not overwrite:
            held = "a result" if RUN in taken else f"{listing(taken)}, which a result would replace"
            raise HbpplError(
                f"{folder} already holds {held}. Name another folder, or pass {spell('overwrite', True)}."
            )
        make_writable_folder(folder)
        refuse_if_in_use(folder / name for name in taken)
    return folder


def save_study(study: Study, path: str | Path) -> None:
    """Write the study as one file, whole or not at all."""
    path = Path(path)
    write_together(path.parent, {path.name: lambda aside: archive.write_study(study, aside)})


def save_estimates(estimates: Estimates, folder: Path) -> None:
    """Replace the result in a prepared folder.

    `study.toml` is written after `run.json`, so that a failure to write it does not lose the result.
    """
    class_tables = _class_tables(estimates)

    def write_run(path: Path) -> None:
        checksums = {name: _checksum(partial_path(folder, name)) for name in _LOADED}
        record = archive.plain(_run_record(estimates) | {"crc32": checksums})
        if class_tables:
            record[_CLASS_FILES_KEY] = list(class_tables)
        path.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", "utf-8", newline="\n")

    writers: dict[str, Writer] = {
        "utilities.csv": lambda path: write_csv(_utilities_table(estimates), path),
        "study.npz": lambda path: archive.write_study(estimates.study, path),
        "estimates.npz": lambda path: _write_respondents(estimates, path),
        "posterior.nc": lambda path: path.write_bytes(_to_netcdf(estimates.groups)),
    }
    for name, table in class_tables.items():
        writers[name] = partial(write_csv, table)
    # An earlier result's classes must not stay beside a result that has none.
    stale = (RUN, REPORT, STUDY_FILE, *(name for name in _own_class_files(folder) if name not in writers))
    write_together(folder, writers | {RUN: write_run}, stale)
    if estimates.method.module is not None:  # Imported or calibrated utilities have no run to repeat.
        write_study_file(folder / STUDY_FILE, estimates.study, estimates.options)


def load_estimates(folder: str | Path) -> Estimates:
    """The result that `save_estimates` wrote. A file that has changed since then is refused."""
    folder = Path(folder).expanduser()
    with archive.reading(folder / RUN):
        _require_result(folder)
        run = json.loads((folder / RUN).read_text(encoding="utf-8-sig"))
        archive.check_version(run, folder / RUN)
        checksums = {name: run["crc32"][name] for name in _LOADED}
        settings = {name: value for name, value in run["settings"].items() if name in FitOptions.names()}
        sections: archive.Header = {}
        for name, blank in _BLANK_SECTIONS.items():
            sections[name] = {} if run[name] == blank else dict(run[name])
        notes = tuple(run["notes"])
    for name, checksum in checksums.items():
        with archive.reading(folder / name):
            if _checksum(folder / name) != checksum:
                raise ValueError("the checksum differs")
    study = load_study(folder / "study.npz")
    with archive.reading(folder / "estimates.npz"):
        header, arrays = archive.read_archive(folder / "estimates.npz")
        fit = archive.unpack_frame(header["fit"], "fit", arrays, respondent_index(study))
        coding = Coding.from_json(header["coding"])
        mean, sd = arrays["mean"], arrays.get("sd")
    with archive.reading(folder / "posterior.nc"):
        groups = _from_netcdf((folder / "posterior.nc").read_bytes())
    options = FitOptions(**archive.with_tuples(settings))
    return Estimates(study, coding, options, mean, sd, fit, groups, **sections, notes=notes)


def _require_result(folder: Path) -> None:
    if holds_result(folder):
        return
    if (folder / "checkpoint").is_dir():
        resume = spell_command("resume", folder)
        raise HbpplError(f"{folder} holds an unfinished run. Finish it with: {resume}")
    if folder.is_dir():
        cause = f"it has no {RUN}"
    elif folder.is_file():
        cause = "it is a file"
    else:
        cause = "there is no such folder"
    raise HbpplError(
        f"{folder} holds no result: {cause}. Name the folder that the fit was given as {spell('out')}."
    )


def _run_record(estimates: Estimates) -> dict[str, object]:
    study = estimates.study
    fitting = {name: getattr(estimates.options, name) for name in FitOptions.names()}
    return {
        "format_version": archive.FORMAT_VERSION,
        "hbppl_version": __version__,
        "settings": {**study.options, "model": study.model, **fitting},
        "counts": _counts(estimates),
        "fit": fit_statistics(estimates),
        "slopes": _slopes(estimates.coding),
        **{name: {**blank, **getattr(estimates, name)} for name, blank in _BLANK_SECTIONS.items()},
        "notes": estimates.notes,
    }


def _slopes(coding: Coding) -> dict[str, dict[str, str | float]]:
    """By attribute: what its slope multiplies, and the centre that stands in for an absent value."""
    return {
        factor.attribute.name: {"multiplies": factor.multiplies, "centre": factor.centre}
        for factor in coding.factors
        if factor.is_slope
    }


def _counts(estimates: Estimates) -> dict[str, int | None]:
    return {
        "respondents": estimates.study.num_respondents,
        "tasks": estimates.study.num_tasks,
        "parameters": len(estimates.coding.parameters),
        "draws": estimates.groups["posterior"].sizes["draw"] if estimates.method.has_chains else None,
    }


def _utilities_table(estimates: Estimates) -> pd.DataFrame:
    table, fit = utilities(estimates), main_fit(estimates)
    table.insert(0, fit.name, fit.to_numpy(), allow_duplicates=True)
    return table


def class_files(options: FitOptions) -> tuple[str, ...]:
    """The names of the files that a fit with these options saves its classes in."""
    if options.estimator.has_latent_classes:
        return _CLASS_FILES
    return (MEMBERSHIPS, CLASS_TABLE) if options.components > 1 else ()


def _class_tables(estimates: Estimates) -> dict[str, pd.DataFrame]:
    """By the name of its file, each table of the result's classes."""
    if classes_of(estimates) is None:
        return {}
    tables = {MEMBERSHIPS: memberships(estimates), CLASS_TABLE: classes_table(estimates)}
    if estimates.method.has_latent_classes:
        tables[CLASS_FITS] = class_fits(estimates)
    return tables


def _own_class_files(folder: Path) -> list[str]:
    """The files of classes that the folder's result wrote. A user's file of such a name is not among them."""
    try:
        listed = json.loads((folder / RUN).read_text(encoding="utf-8-sig"))[_CLASS_FILES_KEY]
        return [name for name in _CLASS_FILES if name in listed]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _write_respondents(estimates: Estimates, path: Path) -> None:
    arrays = {"mean": estimates.mean}
    if estimates.sd is not None:
        arrays["sd"] = estimates.sd
    header = {"coding": estimates.coding.to_json(), "fit": archive.pack_frame(estimates.fit, "fit", arrays)}
    archive.write_archive(path, archive.plain(header), arrays)


# HDF5 works in memory here: on a disk it locks files, and does not recover from running out of space.
def _to_netcdf(groups: Mapping[str, xr.Dataset]) -> memoryview:
    return xr.DataTree.from_dict(dict(groups)).to_netcdf(engine="h5netcdf")


def _from_netcdf(content: bytes) -> dict[str, xr.Dataset]:
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
        return {name: node.to_dataset().load().drop_encoding() for name, node in tree.children.items()}


def _checksum(path: Path) -> int:
    checksum = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 22):
            checksum = zlib.crc32(block, checksum)
    return checksum
