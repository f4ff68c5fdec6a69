"""The cache on disk, of traced programs and of their compiled code. No setting of JAX outlives its use."""

import contextlib
import functools
import hashlib
import os
import shutil
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import jax
import numpyro
import platformdirs
from jax import export
from jax.experimental.compilation_cache import compilation_cache

_CACHE_BYTES = 256 << 20
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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


def traced(function: Callable[..., object], arguments: Sequence[object], about: str) -> Callable[..., object]:
    """The function for arguments of these shapes, as a stored trace. Calling that runs no model in Python.

    `about` must tell this function and these shapes from any other.
    """
    folder = cache_folder()
    if folder is None or not _make(folder):
        return function
    settings = [
        about,
        _sources(),
        jax.__version__,
        numpyro.__version__,
        jax.default_backend(),
        _jax_settings(),
    ]
    path = folder / f"trace-{hashlib.sha256(repr(settings).encode()).hexdigest()}-cache"
    stored = _read_checked(path)
    if stored is None:
        stored = bytes(export.export(jax.jit(function))(*arguments).serialize())
        _write_checked(path, stored)
    return export.deserialize(bytearray(stored)).call


@functools.cache
def _sources() -> str:
    """A digest of all the code that a trace can depend on, so that editing it never leaves a stale trace."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _jax_settings() -> list[object]:
    """Those that change a trace."""
    names = ("enable_x64", "default_matmul_precision", "default_prng_impl", "threefry_partitionable")
    return [getattr(jax.config, f"jax_{name}", None) for name in names]


def _read_checked(path: Path) -> bytes | None:
    """None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write_checked(path: Path, content: bytes) -> None:
    """A failure costs only time."""
    aside = path.with_name(f"{os.getpid()}-{threading.get_ident()}-{path.name}")
    with contextlib.suppress(OSError):
        aside.write_bytes(hashlib.sha256(content).digest() + content)
        aside.replace(path)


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
