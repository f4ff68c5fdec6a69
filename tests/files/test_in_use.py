"""Results, reports and exports on Windows, where an open file cannot be replaced."""

import errno
import os
import re
import tempfile
from pathlib import Path

import pytest

import hbppl
from hbppl.files.atomic import write_together
from hbppl.files.in_use import FileInUseError
from hbppl.options.export_formats import EXPORT_FORMATS
from hbppl.report.page import write_report

FILES = [
    "utilities.csv",
    "run.json",
    "report.html",
    "study.toml",
    "study.npz",
    "estimates.npz",
    "posterior.nc",
]


@pytest.fixture(scope="module")
def old(simulated):
    return simulated(draws=4, respondents=4, attributes=[3, 2])


@pytest.fixture(scope="module")
def new(simulated):
    return simulated(draws=4, respondents=6, attributes=[3, 2])


@pytest.fixture
def folder(old, tmp_path):
    old.save(tmp_path, report=False)
    (tmp_path / "report.html").write_text("of the old result")
    return tmp_path


def closing(name):
    return pytest.raises(FileInUseError, match=f"such as Excel.*Close {re.escape(name)}")


@pytest.mark.parametrize(
    ("name", "is_seen"),
    [*((name, True) for name in [*FILES, "study_data.parquet"]), *((name, False) for name in FILES)],
)
def test_a_held_file_leaves_the_earlier_result_as_it_was(name, is_seen, new, folder, locks, contents):
    before = contents(folder)
    locks.hold(folder / name)
    locks.is_seen_beforehand = is_seen
    with closing(name):
        new.save(folder, overwrite=True, report=False)
    assert contents(folder) == before
    assert hbppl.load(folder).study.num_respondents == 4


def test_undoing_needs_no_hard_links(new, folder, locks, contents, monkeypatch):
    def refuse(source, target):
        raise OSError(errno.EPERM, "This file system has no links")

    before = contents(folder)
    monkeypatch.setattr(os, "link", refuse)
    locks.hold(folder / "posterior.nc")
    locks.is_seen_beforehand = False
    with closing("posterior.nc"):
        new.save(folder, overwrite=True)
    assert contents(folder) == before


@pytest.mark.parametrize("is_seen", [True, False])
def test_brief_locks_are_waited_for(is_seen, new, folder, locks):
    names = {path.name for path in folder.iterdir()}
    locks.is_seen_beforehand = is_seen
    for name in names:
        locks.hold(folder / name, refusals=2)
        locks.hold(folder / f".{name}.partial", refusals=2)
    new.save(folder, overwrite=True)
    assert hbppl.load(folder).study.num_respondents == 6
    assert {path.name for path in folder.iterdir()} == names


def test_a_single_file_such_as_a_checkpoint_is_retried_and_otherwise_kept(tmp_path, locks, contents):
    path = tmp_path / "state"
    path.write_text("first")
    locks.hold(path, refusals=3)
    write_together(tmp_path, {"state": lambda aside: aside.write_text("second")})
    locks.hold(path)
    with closing("state"):
        write_together(tmp_path, {"state": lambda aside: aside.write_text("third")})
    assert contents(tmp_path) == {path: b"second"}


@pytest.mark.parametrize("is_seen", [True, False])
def test_an_export_is_replaced_whole_or_not_at_all(is_seen, old, new, tmp_path, locks, contents):
    old.export(tmp_path, "utilities,xlsx", name="a")
    before = contents(tmp_path)
    locks.hold(tmp_path / "a.xlsx")
    locks.is_seen_beforehand = is_seen
    with closing("a.xlsx"):
        new.export(tmp_path, "utilities,hbu,xlsx", name="a", overwrite=True)
    assert contents(tmp_path) == before


def test_a_held_report_is_kept(new, folder, locks, contents):
    before = contents(folder)
    locks.hold(folder / "report.html")
    with closing("report.html"):
        write_report(new, folder / "report.html")
    assert contents(folder) == before


def test_a_denied_folder_is_refused_after_one_try(old, tmp_path, monkeypatch):
    """An access list denies the file although the folder looks writable, and `tempfile` then tries on."""
    tries, real_open = [], os.open

    def deny(path, *arguments, **options):
        if str(path).startswith(str(tmp_path)):
            tries.append(path)
            raise PermissionError(errno.EACCES, "Access is denied")
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(os, "open", deny)
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("tempfile was used"))
    with pytest.raises(hbppl.HbpplError, match=r"Cannot write to .*Access is denied"):
        old.save(tmp_path)
    with pytest.raises(hbppl.HbpplError, match=r"Cannot write to .*Access is denied"):
        hbppl.fit(old.study, method="logit", out=tmp_path)
    assert len(tries) == 2


@pytest.fixture(scope="module")
def sampled():
    return hbppl.load(Path(__file__).parents[1] / "release/stored/format-1/results/half-t")


def line_ends(path):
    return set(re.findall(rb"\r*\n|\r", path.read_bytes()))


def test_line_ends_do_not_mix_in_a_result(sampled, tmp_path, windows_line_ends):
    sampled.save(tmp_path)
    for name in ("utilities.csv", "run.json", "study.toml"):
        assert line_ends(tmp_path / name) == {b"\n"}
    assert line_ends(tmp_path / "report.html") in ({b"\n"}, {b"\r\n"})


def test_line_ends_do_not_mix_in_an_export(sampled, tmp_path, windows_line_ends):
    formats = [name for name in EXPORT_FORMATS if name not in ("xlsx", "bet", "scores", "chs")]
    for path in sampled.export(tmp_path, formats):
        assert line_ends(path) in ({b"\n"}, {b"\r\n"}), path.name
