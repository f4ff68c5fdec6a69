"""Options that say where a run is computed. They never change its posterior, and no study file holds them."""

from dataclasses import dataclass
from typing import Any

from hbppl.errors import HbpplError
from hbppl.options import base
from hbppl.options.base import Options, option

LOOPBACK = "127.0.0.1"


def _address(value: Any) -> str:
    host, _, port = base.text(value).rpartition(":")
    if not port.isdigit() or not 0 < int(port) < 2**16:
        raise ValueError("give HOST:PORT, or a port alone for this machine")
    return f"{host or LOOPBACK}:{port}"


def _cluster(parse: base.Parser, help: str, default: Any = None, metavar: str = "N") -> Any:
    return option(parse, help, default, metavar=metavar, panel="Large studies")


@dataclass(frozen=True)
class ClusterOptions(Options):
    devices: int | None = _cluster(
        base.whole(1, 1024), "Shard respondents over this many local cores or GPUs."
    )
    processes: int | None = _cluster(
        base.whole(2, 100_000), "Shard them over this many copies of the command."
    )
    process_id: int | None = _cluster(base.whole(0, 99_999), "Which copy this is, from 0. The first writes.")
    coordinator: str | None = _cluster(
        _address,
        "Where process 0 listens. Default: this machine's loopback, port 29871.",
        metavar="HOST:PORT",
    )
    cluster: bool = _cluster(base.boolean, "Take these three from Slurm, Open MPI or JAX's variables.", False)

    @property
    def is_distributed(self) -> bool:
        return self.cluster or self.processes is not None

    def check(self) -> None:
        if self.cluster or (self.processes, self.process_id, self.coordinator) == (None, None, None):
            return
        if self.processes is None or self.process_id is None or self.process_id >= self.processes:
            raise HbpplError("Give each process --processes N, and its own --process-id from 0 to N - 1.")
