"""Compiling for one core, through a cache on disk. No setting of JAX outlives a compilation."""

import contextlib
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

_CACHE_BYTES = 256 << 20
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


def compile_lowered(lowered: jax.stages.Lowered) -> jax.stages.Compiled:
    """Compile with the options that suit a chain on one core."""
    if jax.default_backend() == "cpu":
        # The options only tune, and another version of XLA may not know them all.
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(_CPU_OPTIONS)  # type: ignore[arg-type]
    return lowered.compile()


def cache_folder() -> Path | None:
    """`HBPPL_CACHE_DIR`, where empty means no cache, or else the user's cache folder."""
    chosen = os.environ.get("HBPPL_CACHE_DIR", platformdirs.user_cache_dir("hbppl"))
    return Path(chosen) / "compiled" if chosen else None


@contextlib.contextmanager
def persistent_cache() -> Iterator[None]:
    """Keep what is compiled inside. A cache that the user has set up for JAX is used as it is."""
    folder = cache_folder()
    if folder is None or jax.config.jax_compilation_cache_dir or not _make(folder):  # type: ignore[attr-defined]
        yield
        return
    settings = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0.0}
    usual = {name: getattr(jax.config, name) for name in settings}
    try:
        _configure(settings)
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", ".*persistent compilation cache")
            yield
    finally:
        _configure(usual)
    for warning in caught:
        if "reading persistent compilation cache" in str(warning.message):
            # JAX never replaces an entry, so a damaged one would cost time for ever.
            shutil.rmtree(folder, ignore_errors=True)
        elif "persistent compilation cache" not in str(warning.message):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    _prune(folder)


def _configure(settings: Mapping[str, object]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def _make(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.path.isdir(folder)


def _prune(folder: Path) -> None:
    """Delete the oldest entries beyond the size limit."""
    with contextlib.suppress(OSError):
        total = 0
        for entry in sorted(folder.glob("*-cache"), key=lambda entry: -entry.stat().st_mtime):
            total += entry.stat().st_size
            if total > _CACHE_BYTES:
                entry.unlink()
