"""What can be seen of a run while it goes on: its log, and the mean part-worths on the screen."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from rich.cells import cell_len

import hbppl
from hbppl.coding.prepare import prepare
from hbppl.mcmc.runner.driver import Round
from hbppl.mcmc.runner.record import Stretch
from hbppl.methods.hb.live_log import LOG, open_log
from hbppl.methods.hb.live_trace import LiveTrace
from hbppl.methods.hb.progress import Progress
from hbppl.methods.hb.watch import Watch
from hbppl.options.fitting import FitOptions

ITERATIONS = 47


@pytest.fixture(scope="module")
def problem():
    study, _ = hbppl.simulate_study("linear", respondents=10, attributes=[2, 2], seed=0)
    return prepare(study, FitOptions(chains=2, warmup=20, draws=27, seed=1, log_skip=10))


@pytest.fixture(scope="module")
def trace():
    rng = np.random.default_rng(0)
    shapes = {"mean": (1, 3), "factor": (3, 3), "mean_beta": (3,), "r_squared": (), "rms_error": ()}
    return {name: rng.random((2, ITERATIONS, *shape)) for name, shape in shapes.items()}


def between(trace, first, last):
    return Stretch({name: rows[:, first:last] for name, rows in trace.items()}, {})


def follow(folder, problem, trace, edges, recalled=()):
    """Report the stretches between the edges, after those that a checkpoint would hold. Returns the log."""
    log = open_log(folder, problem)
    watch = Watch(problem, Progress(False), log)
    watch.recall(list(recalled))
    for first, last in pairwise(edges):
        watch.report(Round(between(trace, first, last), ITERATIONS, None))
    return log


def rows_of(folder):
    lines = [line.split() for line in (folder / LOG).read_text("utf-8").splitlines()]
    return {int(line[0]): [float(cell) for cell in line[1:]] for line in lines if line and line[0].isdigit()}


def test_the_log_can_be_read_during_the_run_and_ends_with_the_last_iteration(problem, trace, tmp_path):
    follow(tmp_path, problem, trace, [0, 9, 25])
    assert list(rows_of(tmp_path)) == [10, 20]
    r_squared, _, _, change = rows_of(tmp_path)[10]
    alpha = problem.coding.to_user_units(trace["mean"][:, :, 0])
    assert r_squared == pytest.approx(trace["r_squared"][:, 9].mean(), abs=1e-5)
    assert change == pytest.approx(np.sqrt(((alpha[:, 9] - alpha[:, 8]) ** 2).mean(axis=1)).mean(), abs=1e-5)

    ended = SimpleNamespace(study=problem.study, sd=None, diagnostics={"converged": False})
    follow(tmp_path, problem, trace, [0, ITERATIONS]).finish(ended)
    assert list(rows_of(tmp_path)) == [10, 20, 30, 40, 47]
    assert (tmp_path / LOG).read_text("utf-8").endswith("has not converged.\n")


def test_a_run_that_was_killed_after_its_checkpoint_gets_the_log_of_an_unbroken_one(problem, trace, tmp_path):
    follow(tmp_path, problem, trace, [0, ITERATIONS])
    unbroken = (tmp_path / LOG).read_bytes()
    follow(tmp_path, problem, trace, [0, 19, 35])
    follow(tmp_path, problem, trace, [19, 29, ITERATIONS], recalled=[between(trace, 0, 19)])
    assert (tmp_path / LOG).read_bytes() == unbroken


def test_lines_that_cannot_be_written_wait(problem, trace, tmp_path):
    log = follow(tmp_path / "later", problem, trace, [0, 25])
    (tmp_path / "later").mkdir()
    log.flush()
    assert list(rows_of(tmp_path / "later")) == [10, 20]


def test_a_users_file_is_kept_and_an_outdated_log_is_not(problem, trace, tmp_path):
    follow(tmp_path, problem, trace, [0, 25])
    hbppl.fit(problem.study, method="ols", out=tmp_path, report=False)
    assert not (tmp_path / LOG).exists()

    (tmp_path / LOG).write_text("my notes")
    with pytest.warns(hbppl.HbpplWarning, match="not a log of hbppl's"):
        follow(tmp_path, problem, trace, [0, 25])
    hbppl.fit(problem.study, method="ols", out=tmp_path, report=False, overwrite=True)
    assert (tmp_path / LOG).read_text() == "my notes"


def test_the_trace_shows_the_latest_mean_and_the_whole_course():
    live = LiveTrace(["rises", "falls", "base"])
    course = np.linspace(0, 2, 5_000)[:, None] * [1, -1, 0]
    for part in np.array_split(course, 37):
        live.add(part)
    _, rises, falls, base = (line.split() for line in live.lines(80, 10, "utf-8"))
    assert (rises[1], falls[1], base) == ("2.00", "-2.00", ["base", "0.00"])
    assert (rises[2][0], rises[2][-1], list(rises[2])) == ("▁", "█", sorted(rises[2]))
    assert list(falls[2]) == sorted(falls[2], reverse=True)


@pytest.mark.parametrize("encoding", ["utf-8", "cp437", "cp1250", "ascii"])
@pytest.mark.parametrize(("width", "height"), [(20, 10), (39, 5), (79, 17), (200, 17), (79, 1)])
def test_150_utilities_stay_within_the_terminal_and_its_code_page(width, height, encoding):
    live = LiveTrace([f"品牌 Żółć\x1b[2J\n with a long name: {number}" for number in range(150)])
    live.add(np.random.default_rng(0).normal(size=(30, 150)) * np.geomspace(1e-7, 1e9, 150))
    lines = live.lines(width, height, encoding)
    assert bool(lines) == (width > 20 and height > 1)
    assert len(lines) <= height
    for line in lines:
        assert cell_len(line) <= width
        assert line.isprintable()
        assert line.encode(encoding)
    if lines:
        assert "of 150" in lines[0]
        assert ": 0 " in lines[1]
