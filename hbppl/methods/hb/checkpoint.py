"""A run's checkpoint: a folder from which it goes on to exactly the result of an unbroken run.

`state.npz` is replaced atomically, and names the files of draws that belong to it. Those are written
first and never changed, so a save costs what was drawn since the last, and a kill at any moment
leaves a whole checkpoint.
"""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hbppl.errors import HbpplError
from hbppl.files.atomic import write_together, writing
from hbppl.mcmc.runner.record import Stretch, join
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import FILES
from hbppl.results import archive
from hbppl.results import folder as store
from hbppl.study.study import Study

if TYPE_CHECKING:
    from hbppl.mcmc.runner.chains import Chains

_STATE, _STUDY = "state.npz", "study.npz"
_EVERY_SECONDS, _MOST_SHARE = 2.0, 0.04


class Checkpoint:
    """`header` holds the options, the data's digests, the iteration and what else a run must recall."""

    def __init__(self, out: Path, header: dict[str, Any], writes: bool = True) -> None:
        self.folder, self.header, self._writes = out / "checkpoint", header, writes
        self._saved_stretches = 0
        self._due = time.perf_counter() + _EVERY_SECONDS

    @classmethod
    def begin(cls, out: Path, study: Study, options: FitOptions, writes: bool = True) -> "Checkpoint":
        header = {"options": options.given(), "sources": _digests(study), "iteration": 0, "draws": []}
        checkpoint = cls(out, header, writes)
        if writes:
            discard(out)
            with writing(out):
                checkpoint.folder.mkdir(exist_ok=True)
            store.save_study(study, checkpoint.folder / _STUDY)
            checkpoint.update()
        return checkpoint

    @classmethod
    def open(cls, out: Path, writes: bool = True) -> tuple["Checkpoint", Study, FitOptions]:
        if not exists(out):
            cause = "Only an HB fit with --out leaves one" if out.is_dir() else "There is no such folder"
            raise HbpplError(f"{out} holds no checkpoint to resume. {cause}; run hbppl fit.")
        path = out / "checkpoint" / _STATE
        with archive.reading(path):
            header = archive.read_archive(path, header_only=True)[0]
            del header["format_version"]
            options, sources = FitOptions.parse(header["options"]), header["sources"]
        study = store.load_study(path.with_name(_STUDY))
        for name, digest in _digests(study).items():
            if digest != sources.get(name, digest):
                raise HbpplError(
                    f"{study.options[name]} has changed since the run in {out} began. Restore the file to "
                    "resume, or fit the new data with --overwrite."
                )
        return cls(out, header, writes), study, options

    def restore(self, chains: "Chains") -> None:
        if not self.header["iteration"]:
            return
        with archive.reading(self.folder / _STATE):
            chains.restore(self.header["iteration"], self._states())
            chains.seconds = {
                phase: chains.seconds[phase] + past for phase, past in self.header["seconds"].items()
            }
        for name in self.header["draws"]:
            with archive.reading(self.folder / name):
                arrays = archive.read_archive(self.folder / name)[1]
                kept = {int(key): arrays.pop(key) for key in list(arrays) if key.isdigit()}
                chains.record.stretches.append(Stretch(arrays, kept))
        chains.record.thin(chains.draws)
        self._saved_stretches = len(chains.record.stretches)

    def save_if_due(self, chains: "Chains") -> None:
        if chains.placement.agree(time.perf_counter() >= self._due):
            self.save(chains)

    def save(self, chains: "Chains") -> None:
        began, new = time.perf_counter(), chains.record.stretches[self._saved_stretches :]
        if not new:
            return
        arrays, name, stretch = chains.snapshot(), f"draws-{chains.iteration}.npz", join(new)
        self._write(
            name, {}, stretch.trace | {str(number): draw for number, draw in stretch.respondents.items()}
        )
        progress = {
            "iteration": chains.iteration,
            "seconds": dict(chains.seconds),
            "draws": [*self.header["draws"], name],
        }
        self._write(_STATE, self.header | progress, arrays)
        self.header, self._saved_stretches = self.header | progress, len(chains.record.stretches)
        ended = time.perf_counter()
        self._due = ended + max(_EVERY_SECONDS, (ended - began) / _MOST_SHARE)

    def update(self, **fields: Any) -> None:
        self.header |= fields
        if self._writes:
            self._write(_STATE, self.header, self._states())

    def _states(self) -> archive.Arrays:
        """Read again when needed, since in a large study a copy in memory would take gigabytes."""
        with archive.reading(self.folder / _STATE):
            return archive.read_archive(self.folder / _STATE)[1] if self.header["iteration"] else {}

    def _write(self, name: str, header: Mapping[str, Any], arrays: archive.Arrays) -> None:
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
                path.unlink()
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _digests(study: Study) -> dict[str, str]:
    """Of the study's files that are still there. The checkpoint has its own copy of the study."""
    digests = {}
    for name in ("data", *FILES):
        if name in study.options and Path(study.options[name]).is_file():
            with archive.reading(Path(study.options[name])), open(study.options[name], "rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests
