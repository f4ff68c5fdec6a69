"""Options that say where a run is computed. They never change its posterior, and no study file holds them."""

from dataclasses import dataclass

from hbppl.errors import HbpplError
from hbppl.options import base
from hbppl.options.base import Options, Panel
from hbppl.options.spelling import spell

LOOPBACK = "127.0.0.1"

_LARGE = Panel("Large studies")


def _address(value: object) -> str:
    host, _, port = base.text(value).rpartition(":")
    if not port.isdigit() or not 0 < int(port) < 2**16:
        raise ValueError("give HOST:PORT, or a port alone for this machine")
    return f"{host or LOOPBACK}:{port}"


@dataclass(frozen=True)
class ClusterOptions(Options):
    """By default one process does all the work."""

    devices: int | None = _LARGE.option(
        base.whole(1, 1024), "Split the respondents over this many local cores or GPUs.", metavar="N"
    )
    processes: int | None = _LARGE.option(
        base.whole(2, 100_000), "Split the respondents over this many copies of the command.", metavar="N"
    )
    process_id: int | None = _LARGE.option(
        base.whole(0, 99_999), "Which copy this is, from 0. Copy 0 writes the result.", metavar="N"
    )
    coordinator: str | None = _LARGE.option(
        _address, "Where copy 0 listens. Default: this machine's loopback, port 29871.", metavar="HOST:PORT"
    )
    cluster: bool = _LARGE.option(
        base.boolean, "Take the three options above from Slurm, Open MPI or JAX's variables.", False
    )

    @property
    def is_distributed(self) -> bool:
        return self.cluster or self.processes is not None

    def check(self) -> None:
        """Refuse an incomplete description of the processes."""
        if self.cluster or (self.processes, self.process_id, self.coordinator) == (None, None, None):
            return
        if self.processes is None or self.process_id is None or self.process_id >= self.processes:
            raise HbpplError(
                f"Give each process {spell('processes', 'N')}, "
                f"and its own {spell('process_id')} from 0 to N - 1."
            )
