"""Starting JAX on several devices or in several processes. Both must precede any computation."""

import contextlib
import os
import sys
import zlib

import jax

from hbppl.errors import HbpplError
from hbppl.options.cluster import LOOPBACK, ClusterOptions
from hbppl.options.spelling import spell

_JOIN_SECONDS, _HEARTBEAT_SECONDS = 300, 60
_PORT, _PORTS_FOR_JOBS = 29871, 2_000


def start(options: ClusterOptions) -> None:
    """Give JAX its devices, and join the other processes if there are any."""
    if options.devices:
        jax.config.update("jax_num_cpu_devices", options.devices)
    if not options.is_distributed:
        return
    address = options.coordinator or _usual_address(options)
    host, _, _ = (address or "").rpartition(":")
    _wait_without_preempting()
    # That service swallows the SIGTERM with which a scheduler or a user ends a run.
    jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(
            address,
            options.processes,
            options.process_id,
            cluster_detection_method=None if options.cluster else "deactivate",
            initialization_timeout=_JOIN_SECONDS,
            heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
            # JAX's own default is every interface.
            coordinator_bind_address=address,
        )
    except (ValueError, RuntimeError) as error:
        by_hand = f"{spell('processes')}, {spell('process_id')} and {spell('coordinator')}"
        advice = f"Check {by_hand}."
        if options.cluster:
            advice = f"With {spell('cluster')}, start them by srun or Open MPI 4's mpirun. Or give {by_hand}."
        raise HbpplError(f"The processes could not be joined: {error} {advice}") from None
    if host in (LOOPBACK, "localhost"):
        _exchange_on_loopback()


def _usual_address(options: ClusterOptions) -> str | None:
    """Where the first process listens, if the user has not said. None leaves it to JAX and the scheduler."""
    if not options.cluster:
        return f"{LOOPBACK}:{_PORT}"
    if "JAX_COORDINATOR_ADDRESS" in os.environ:
        return os.environ["JAX_COORDINATOR_ADDRESS"]
    processes = os.environ.get("OMPI_COMM_WORLD_SIZE")
    if processes is None or processes != os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE"):
        return None
    # Open MPI has put them all on this machine. Each of its jobs gets a port of its own.
    job = zlib.crc32(os.environ.get("PMIX_NAMESPACE", "").encode())
    return f"{LOOPBACK}:{os.environ.get('JAX_COORDINATOR_PORT', _PORT + 1 + job % _PORTS_FOR_JOBS)}"


def _wait_without_preempting() -> None:
    """Put this thread, and those it starts, under Linux's batch policy.

    Otherwise Gloo's polling thread wakes, takes the core from the thread that it waits for, and spins
    out a time slice: about 4 ms an exchange when a process has one core.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _exchange_on_loopback() -> None:
    """Gloo listens at whatever the host's name resolves to, and JAX has no public setting for that."""
    from jax._src import distributed, xla_bridge
    from jax._src.lib import _jax

    def client() -> object:
        gloo = _jax.make_gloo_tcp_collectives(distributed.global_state.client, hostname=LOOPBACK)
        return xla_bridge.make_cpu_client(gloo)

    xla_bridge.register_backend_factory("cpu", client, priority=0, fail_quietly=False)
