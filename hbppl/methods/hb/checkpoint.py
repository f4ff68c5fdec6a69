"""A run's checkpoint: a folder from which it goes on to exactly the result of an unbroken run.

`state.npz` is replaced atomically, and names the files of draws that belong to it. Those are written
first and never changed, so a save costs what was drawn since the last, and a kill at any moment
leaves a whole checkpoint.
"""

import contextlib
import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack, cast

from hbppl.errors import HbpplError
from hbppl.files.atomic import write_together, writing
from hbppl.files.in_use import FileInUseError, remove
from hbppl.mcmc.runner.record import Stretch, join
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import FILES
from hbppl.options.samplers import INTERWEAVED
from hbppl.options.spelling import spell
from hbppl.results import archive
from hbppl.results.estimates import SearchCurve
from hbppl.results.folder import load_study, save_study
from hbppl.study.study import Study

if TYPE_CHECKING:
    from hbppl.mcmc.runner.chains import Chains

_STATE, _STUDY = "state.npz", "study.npz"
_EVERY_SECONDS, _MOST_SHARE = 2.0, 0.04


class Header(TypedDict, total=False):
    """What a run must recall, besides its chains' states."""

    options: Mapping[str, object]
    """Those of the fit."""
    sources: dict[str, str]
    """The digest of each data file, by the option that names it."""
    iteration: int
    seconds: dict[str, float]
    draws: list[str]
    """The files of draws, in order."""
    groups: int
    """For how many devices the respondents were laid out."""
    respondents: int
    """How many the chains hold, with those who only fill up."""
    is_tuned: bool
    """False while the state holds the interweaved sampler's tuning in the form of format 1."""
    search: SearchCurve | None
    """The search for the prior variance."""
    program: dict[str, list[float]]
    """The fingerprint of a user's own program."""
    result: Mapping[str, int] | None
    """The checksums of the result that the finished run saved."""


class Checkpoint:
    """The checkpoint of one run. In a distributed run, only the first process `writes`."""

    def __init__(self, out: Path, header: Header, writes: bool = True) -> None:
        self.folder, self.header, self._writes = out / "checkpoint", header, writes
        self._saved_stretches = 0
        self._due = time.perf_counter() + _EVERY_SECONDS

    @classmethod
    def begin(cls, out: Path, study: Study, options: FitOptions, writes: bool = True) -> "Checkpoint":
        """Replace any checkpoint in `out` with that of a run that has not started."""
        header = Header(options=options.given(), sources=_digests(study), iteration=0, draws=[])
        checkpoint = cls(out, header, writes)
        if writes:
            discard(out)
            with writing(out):
                checkpoint.folder.mkdir(exist_ok=True)
            save_study(study, checkpoint.folder / _STUDY)
            checkpoint.update()
        return checkpoint

    @classmethod
    def open(cls, out: Path, writes: bool = True) -> tuple["Checkpoint", Study, FitOptions]:
        """The checkpoint in `out`, with its study and options. Refused if a data file has changed."""
        if not exists(out):
            cause = (
                f"Only an HB fit with {spell('out')} leaves one"
                if out.is_dir()
                else "There is no such folder"
            )
            raise HbpplError(f"{out} holds no checkpoint to resume. {cause}. Start a new fit.")
        path = out / "checkpoint" / _STATE
        with archive.reading(path):
            stored, _ = archive.read_archive(path, header_only=True)
            header = cast(Header, {name: value for name, value in stored.items() if name != "format_version"})
            options, sources = FitOptions.parse(header["options"]), header["sources"]
            if stored["format_version"] == 1 and options.sampler == INTERWEAVED.name:
                header["is_tuned"] = False
        study = load_study(path.with_name(_STUDY))
        for name, digest in _digests(study).items():
            if digest != sources.get(name, digest):
                raise HbpplError(
                    f"{study.options[name]} has changed since the run in {out} began. Restore the file to "
                    f"resume, or fit the new data with {spell('overwrite', True)}."
                )
        return cls(out, header, writes), study, options

    def restore(self, chains: "Chains") -> None:
        """Put fresh chains where the checkpoint stands."""
        if not self.header["iteration"]:
            return
        with archive.reading(self.folder / _STATE):
            restore = chains.restore if self.header.get("is_tuned", True) else chains.restore_untuned
            restore(self.header["iteration"], self._states())
            chains.seconds = {
                phase: chains.seconds[phase] + past for phase, past in self.header["seconds"].items()
            }
        for name in self.header["draws"]:
            with archive.reading(self.folder / name):
                _, arrays = archive.read_archive(self.folder / name)
                kept = {int(key): arrays.pop(key) for key in list(arrays) if key.isdigit()}
                chains.record.stretches.append(Stretch(arrays, kept))
        chains.record.thin(chains.draws)
        self._saved_stretches = len(chains.record.stretches)

    def save_if_due(self, chains: "Chains") -> None:
        """Save every few seconds, or less often where saving is slow."""
        if chains.placement.agree(time.perf_counter() >= self._due):
            self.save(chains)

    def save(self, chains: "Chains") -> None:
        """Write what was drawn since the last save, and then the state.

        If another program holds a file, the earlier checkpoint stays, and the next save tries again.
        """
        began = time.perf_counter()
        with contextlib.suppress(FileInUseError):
            self._save(chains)
        ended = time.perf_counter()
        self._due = ended + max(_EVERY_SECONDS, (ended - began) / _MOST_SHARE)

    def _save(self, chains: "Chains") -> None:
        new = chains.record.stretches[self._saved_stretches :]
        if not new:
            return
        arrays, name, stretch = chains.snapshot(), f"draws-{chains.iteration}.npz", join(new)
        self._write(
            name, {}, stretch.trace | {str(number): draw for number, draw in stretch.respondents.items()}
        )
        progress: Header = {
            "iteration": chains.iteration,
            "is_tuned": True,
            "seconds": dict(chains.seconds),
            "draws": [*self.header["draws"], name],
        }
        self._write(_STATE, self.header | progress, arrays)
        self.header, self._saved_stretches = self.header | progress, len(chains.record.stretches)

    def update(self, **fields: Unpack[Header]) -> None:
        """Change the header, and keep the chains' states."""
        self.header |= fields
        if self._writes:
            self._write(_STATE, self.header, self._states())

    def _states(self) -> archive.Arrays:
        """Read again when needed, since in a large study a copy in memory would take gigabytes."""
        if not self.header["iteration"]:
            return {}
        with archive.reading(self.folder / _STATE):
            _, arrays = archive.read_archive(self.folder / _STATE)
        return arrays

    def _write(self, name: str, header: Mapping[str, object], arrays: archive.Arrays) -> None:
        if self._writes:
            write_together(
                self.folder, {name: lambda path: archive.write_archive(path, archive.plain(header), arrays)}
            )


def exists(out: Path) -> bool:
    return (out / "checkpoint" / _STATE).is_file()


def discard(out: Path) -> None:
    """Delete a checkpoint's own files, the state first, so that half of one is never taken for one."""
    folder = out / "checkpoint"
    with writing(out):
        for pattern in (_STATE, _STUDY, "draws-*.npz", ".*.partial"):
            for path in folder.glob(pattern):
                remove(path)
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _digests(study: Study) -> dict[str, str]:
    """The digests of the study's files that are still there. The checkpoint has its own copy of the study."""
    digests = {}
    for name in ("data", *FILES):
        if name in study.options and Path(study.options[name]).is_file():
            with archive.reading(Path(study.options[name])), open(study.options[name], "rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests
