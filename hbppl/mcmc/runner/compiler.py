"""Compiling for one core."""

import contextlib
import functools
from collections.abc import Mapping

import jax

_CPU_OPTIONS = {
    # A sweep is hundreds of small kernels: a chain on one core beats a chain on several, and its
    # sums then do not depend on how many cores there are.
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # Its reductions are many times slower than XLA's own at these sizes.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    # As fast to run as the higher levels, and quicker to compile.
    "xla_backend_optimization_level": 1,
}
# XLA's older code generator takes 0.6 of the time. Its code is slower, most of all for look-ups.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}


def compile_lowered(lowered: jax.stages.Lowered, runs_long: bool = True) -> jax.stages.Compiled:
    """Compile with the options that suit a chain on one core, and unless it `runs_long`, a short wait.

    They only tune, so those that another version of XLA does not know are left out, and the rest kept.
    """
    if jax.default_backend() != "cpu":
        return lowered.compile()
    options = _CPU_OPTIONS if runs_long else _CPU_OPTIONS | _QUICK_TO_COMPILE
    with contextlib.suppress(jax.errors.JaxRuntimeError):
        return _compile(lowered, options)
    return _compile(lowered, {name: value for name, value in options.items() if _is_known(name, value)})


@functools.cache
def _is_known(name: str, value: object) -> bool:
    try:
        _compile(jax.jit(lambda: 0).lower(), {name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _compile(lowered: jax.stages.Lowered, options: Mapping[str, object]) -> jax.stages.Compiled:
    # JAX declares only text and switches, and takes numbers too.
    return lowered.compile(dict(options))  # type: ignore[arg-type]
