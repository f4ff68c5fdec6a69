"""What differs when a run is one of several processes."""

import dataclasses
import sys

from hbppl.options.fitting import FitOptions


def is_first_process() -> bool:
    """Whether this process writes and prints. It does unless it is a later one of a distributed run."""
    return not _is_distributed() or sys.modules["jax"].process_index() == 0


def with_common_seed(options: FitOptions) -> FitOptions:
    """In a distributed run, every process takes the seed of the first."""
    if not _is_distributed():
        return options
    from hbppl.mcmc.runner.devices import Placement, choose_devices

    placement = Placement(choose_devices(None), 0)
    return dataclasses.replace(options, seed=placement.agree(options.seed or 0))


def _is_distributed() -> bool:
    return "jax" in sys.modules and sys.modules["jax"].distributed.is_initialized()
