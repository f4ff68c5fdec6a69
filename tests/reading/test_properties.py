"""Seeded properties of every reader."""

import contextlib
import dataclasses
import io
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hbppl import HbpplError, simulate_study
from hbppl.options.fitting import FitOptions
from hbppl.reading.read import read
from hbppl.reading.study_file import write_study_file
from hbppl.sawtooth.cho import write_cho
from hbppl.study.describe import describe

pytestmark = pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
seeded = settings(
    max_examples=25, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
MUTATIONS = int(os.environ.get("HBPPL_MUTATIONS", "40"))
LABELS = ["NA", "None", "0", "007", "=1+1", "a,b", 'say "x"', "Żółć", "1.50", "-1", "x y"]


@st.composite
def studies(draw, models=("choice", "allocation", "maxdiff", "linear"), labelled=True):
    model = draw(st.sampled_from(models))
    levels = st.lists(st.sampled_from(LABELS), min_size=3, max_size=4, unique=True)
    attributes = {f"a{n}": draw(levels) if labelled else "123" for n in range(1 if model == "maxdiff" else 2)}
    none = model in ("choice", "allocation") and draw(st.booleans())
    seed = draw(st.integers(0, 999))
    size = {"respondents": draw(st.integers(4, 11)), "tasks": 12, "concepts": 3}
    study = simulate_study(model, attributes=attributes, none=none, seed=seed, **size)[0]
    rng = np.random.default_rng(seed)
    if model != "maxdiff" and draw(st.booleans()):
        study.values[rng.random(len(study.values)) < 0.2, 0] = np.nan
    if model == "choice" and not none and draw(st.booleans()):
        study = dataclasses.replace(study, would_buy=rng.integers(-1, 2, study.num_tasks))
    return study


@seeded
@given(study=studies())
def test_a_frame_and_a_study_file_give_the_study_back(study, tmp_path, assert_same):
    assert_same(read(study.to_frame()), study)
    write_study_file(tmp_path / "study.toml", study, FitOptions())
    assert_same(read(tmp_path / "study.toml"), study)


@seeded
@given(study=studies(("choice", "allocation"), labelled=False))
def test_cho_and_chs_give_the_study_back(study, tmp_path, assert_same):
    path = tmp_path / ("study.cho" if study.model == "choice" else "study.chs")
    write_cho(study, path)
    assert_same(read(path), study, but=["attributes"])


@seeded
@given(study=studies(labelled=False), keyed=st.booleans(), seed=st.integers(0, 999))
def test_row_order_changes_nothing(study, keyed, seed, save, assert_same):
    keys = [] if keyed else ["task", "concept"] if study.model == "linear" else ["concept"]
    frame = study.to_frame().drop(columns=keys)
    assert_same(read(save(frame.sample(frac=1, random_state=seed))), read(save(frame)))


def samples(choices):
    """Files by name, the one to spoil first, then the data to read and the options."""
    book = io.BytesIO()
    choices.to_excel(book, index=False)
    long = {"long.csv": choices.to_csv(index=False)}
    design = choices[:24].assign(id=choices.index[:24] // 12 + 1).rename(columns={"id": "Version"})
    dual = {"design.csv": design.drop(columns="choice").to_csv(index=False)}
    wide = {"wide.csv": "id,Version,c1,c2,c3,c4\n1,1,1,2,3,4\n2,2,3,,1,1\n3,1,2,2,2,1\n"}
    export = {"wide.csv": "sys_RespNum,sys_RespStatus,sys_MXDVersion_M,M_1_b,M_1_w\n1,5,1,3,1\n2,5,2,2,4\n"}
    sets = {"design.csv": "Version,Set,Item1,Item2,Item3\n1,1,1,2,3\n2,1,2,3,4\n"}
    cards = {"design.csv": "a,b\n1,1\n1,2\n2,1\n2,2\n"}
    shown = ",".join(f"f.{task}.{concept}_CBCONJOINT" for task in (1, 2) for concept in (1, 2))
    cho = "1 1 2 2 1\n9\n2 1\n1 2\n2 1\n3 9\n2 1\n1 1\n2 2\n1 9\n2 1 2 1 1\n8\n2 1\n2 2\n1 1\n2 9\n"
    return {
        "long": (long, "long.csv", {}),
        "ratings": ({"r.csv": choices.assign(choice=choices.index % 7).to_csv()}, "r.csv", {"best": "low"}),
        "workbook": ({"a.xlsx": book.getvalue()}, "a.xlsx", {}),
        "parquet": ({"a.parquet": choices.to_parquet()}, "a.parquet", {}),
        "answers": (wide | dual, "wide.csv", {"design": "design.csv"}),
        "design": (dual | wide, "wide.csv", {"design": "design.csv"}),
        "lighthouse": (export | sets, "wide.csv", {"design": "design.csv"}),
        "sets": (sets | export, "wide.csv", {"design": "design.csv"}),
        "cards": ({"w.csv": "c1,c2,c3,c4\n1,2,3,4\n4,2,1,3\n"} | cards, "w.csv", {"design": "design.csv"}),
        "qualtrics": ({"q.csv": f"ResponseId,C1,C2,{shown}\nR1,1,2,a,b,b,c\nR2,2,2,c,b,a,c\n"}, "q.csv", {}),
        "cho": ({"a.cho": cho}, "a.cho", {}),
        "chs": ({"a.chs": "1 0 2 2 1\n3\n1 2 6\n2 1 1\n0 0 3\n2\n2 2 0\n1 1 5\n"}, "a.chs", {}),
        "att": ({"a.att": "A\nx\ny\nB\n1\n2\n", "a.cho": cho}, "a.cho", {}),
        "labels": (
            {"l.csv": "attribute,level,label\nsize,1,S\nsize,2,M\nsize,3,L\n"} | long,
            "long.csv",
            {"labels": "l.csv"},
        ),
        "people": (
            {"p.csv": "id,age,weights\n1,3,1\n4,5,2\n"} | long,
            "long.csv",
            {"demographics": "p.csv", "filter": "age>1"},
        ),
        "toml": (
            {"s.toml": 'format_version = 1\ndata = "long.csv"\nlinear = ["price"]\n'} | long,
            "s.toml",
            {},
        ),
    }


def mutated(content, rng):
    pieces = [
        b"",
        b",",
        b"\n",
        b'"',
        b" ",
        b"0",
        b"-1",
        b"9" * 25,
        b"1e308",
        b".5",
        b"NA",
        b"\0",
        b"\xff",
        b"x",
    ]
    for _ in range(rng.integers(1, 4)):
        at, kind = rng.integers(len(content) + 1), rng.integers(6)
        if kind == 0:
            content = content[:at]
        elif kind == 1:
            content = content[:at] + content[rng.integers(len(content) + 1) :]
        else:
            content = content[:at] + pieces[rng.integers(len(pieces))] + content[at + rng.integers(3) :]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", samples(pd.DataFrame({"id": [1], "choice": [1]})))
def test_a_damaged_file_gives_a_study_or_our_own_error(kind, choices, save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, data, options = samples(choices)[kind]
    paths = [save(content, name) for name, content in files.items()]
    assert read(data, **options).num_tasks
    whole, rng = paths[0].read_bytes(), np.random.default_rng(0)
    for _ in range(MUTATIONS):
        paths[0].write_bytes(mutated(whole, rng))
        with contextlib.suppress(HbpplError):
            study = read(data, **options)
            assert np.isfinite(study.response).all()
            assert len(study.values) == study.task_start[-1]
            assert study.source in describe(study)
