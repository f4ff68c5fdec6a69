"""Starting JAX on several devices or in several processes. Both must precede any computation."""

import contextlib
import os
import sys

import jax

from hbppl.errors import HbpplError
from hbppl.options.cluster import LOOPBACK, ClusterOptions
from hbppl.options.spelling import spell

_JOIN_SECONDS, _HEARTBEAT_SECONDS = 300, 60


def start(options: ClusterOptions) -> None:
    """Give JAX its devices, and join the other processes if there are any."""
    if options.devices:
        jax.config.update("jax_num_cpu_devices", options.devices)
    if not options.is_distributed:
        return
    address = options.coordinator
    if address is None and not options.cluster:
        address = f"{LOOPBACK}:29871"
    host, _, _ = (address or os.environ.get("JAX_COORDINATOR_ADDRESS", "")).rpartition(":")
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
            coordinator_bind_address=address or os.environ.get("JAX_COORDINATOR_ADDRESS"),
        )
    except (ValueError, RuntimeError) as error:
        raise HbpplError(
            f"The processes could not be joined: {error} "
            f"Check {spell('processes')}, {spell('process_id')} and {spell('coordinator')}."
        ) from None
    if host in (LOOPBACK, "localhost"):
        _exchange_on_loopback()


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
