"""A cache that is missing, unwritable or damaged costs time only."""

import jax
import numpy as np
import pytest

from hbppl.mcmc.runner.cache import persistent_cache, traced
from hbppl.mcmc.runner.compiler import compile_lowered

pytestmark = pytest.mark.filterwarnings("error")


def triple():
    with persistent_cache():
        return compile_lowered(jax.jit(lambda x: 3 * x).lower(np.float32(0)))(np.float32(2))


def test_a_damaged_entry_is_replaced_and_no_setting_is_left_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("HBPPL_CACHE_DIR", str(tmp_path / "new"))
    settings = dict(jax.config.values)
    assert triple() == 6
    (entry,) = tmp_path.rglob("*-cache")
    entry.write_bytes(b"rubbish")
    assert (triple(), triple()) == (6, 6)
    assert len(entry.read_bytes()) > 100
    assert dict(jax.config.values) == settings


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HBPPL_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert triple() == 6


def test_a_stored_trace_runs_no_python_until_it_is_damaged_or_about_something_else(tmp_path, monkeypatch):
    monkeypatch.setenv("HBPPL_CACHE_DIR", str(tmp_path))
    traces = []

    def triple_through_cache(about):
        def function(named):
            traces.append(about)
            return {"y": 3 * named["x"]}

        arguments = [{"x": np.float32(2)}]
        return traced(function, arguments, about)(*arguments)["y"]

    assert [triple_through_cache("a"), triple_through_cache("a")] == [6, 6]
    assert traces == ["a"]
    (entry,) = tmp_path.rglob("trace-*")
    entry.write_bytes(entry.read_bytes()[:-1])
    assert [triple_through_cache(about) for about in "aab"] == [6, 6, 6]
    assert traces == ["a", "a", "b"]
