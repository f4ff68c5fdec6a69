"""A program written against a released version keeps working.

`stored/surface-1.json` is what `surface.describe` gave for the first release. Never write it again:
add a file for each later release.
"""

import dataclasses
import json
from pathlib import Path

import pytest

import hbppl
from tests.release import surface

STORED = Path(__file__).parent / "stored"
RELEASED = json.loads((STORED / "surface-1.json").read_text("utf-8"))
RESULTS = STORED / "format-1" / "results"


def lost(promised, present, path=""):
    """The entries of one nested dictionary that are missing from another, or differ in it."""
    found = []
    for key, value in promised.items():
        if key not in present:
            found.append(f"{path}{key} is gone")
        elif isinstance(value, dict):
            found += lost(value, present[key], f"{path}{key} / ")
        elif value != present[key]:
            found.append(f"{path}{key} was {value}, and is {present[key]}")
    return found


@pytest.fixture(scope="module")
def result():
    return hbppl.load(RESULTS / "covariates-constraints")


@pytest.fixture(scope="module")
def present(result):
    return surface.describe(result)


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_is_lost_or_changed(present, part):
    assert lost(RELEASED[part], present[part]) == []


def test_no_released_function_has_a_new_required_parameter(present):
    for function, promised in RELEASED["signatures"].items():
        added = {name: how for name, how in present["signatures"][function].items() if name not in promised}
        assert not [name for name, how in added.items() if how.endswith("required")], function


def test_a_loss_is_noticed(present):
    flags = {flag: kind for flag, kind in present["commands"]["fit"].items() if flag != "--seed"}
    changed = present["commands"] | {"fit": flags | {"--quiet": "value"}}
    assert sorted(lost(RELEASED["commands"], changed)) == [
        "fit / --quiet was switch, and is value",
        "fit / --seed is gone",
    ]


def test_every_listed_member_can_be_reached(result):
    for name, owner in {"hbppl": hbppl, "Study": result.study, "Result": result}.items():
        assert [member for member in RELEASED["members"][name] if not hasattr(owner, member)] == []
    assert {"name", "kind", "levels"} <= dataclasses.asdict(result.study.attributes[0]).keys()


def keys_of(record):
    """The keys of run.json, two deep. Those under `details` are not public."""
    return {
        key: dict.fromkeys(value, True) if isinstance(value, dict) and key != "details" else {}
        for key, value in record.items()
    }


@pytest.mark.parametrize("name", ["covariates-constraints", "rr-het"])
def test_a_new_fit_writes_the_released_files_and_keys(name, tmp_path):
    hbppl.fit(RESULTS / name / "study.toml", out=tmp_path, report=False)
    released, written = (
        json.loads((folder / "run.json").read_text("utf-8")) for folder in (RESULTS / name, tmp_path)
    )
    assert lost(keys_of(released), keys_of(written)) == []
    assert {"utilities.csv", "posterior.nc", "study.toml"} <= {path.name for path in tmp_path.iterdir()}

    old, new = hbppl.load(RESULTS / name), hbppl.load(tmp_path)
    assert list(new.utilities().columns) == list(old.utilities().columns)
    for group, variables in old.groups.items():
        assert {name: variable.dims for name, variable in variables.items()}.items() <= {
            name: variable.dims for name, variable in new.groups[group].items()
        }.items()
