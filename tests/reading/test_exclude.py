"""Leaving out respondents by their ids."""

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.files.spreadsheet import write_csv
from hbppl.reading.assembly.excluded import excluding

STUDY, _ = hbppl.simulate_study(respondents=12, tasks=4, seed=0)
FRAME = STUDY.to_frame()
FLAGS = pd.DataFrame({"flagged": np.isin(range(1, 13), (3, 7))}, pd.Index(range(1, 13), name="respondent"))


def left_out(study):
    return [name for name in STUDY.respondents if name not in study.respondents]


@pytest.mark.parametrize(
    "given", ["3, 7", [3, 7], ["003", 7.0], np.array([7, 3]), FLAGS, FLAGS[FLAGS["flagged"]].index]
)
def test_ids_in_any_form(given):
    assert left_out(hbppl.read(FRAME, exclude=given)) == ["3", "7"]
    assert left_out(excluding(STUDY, given)) == ["3", "7"]


def test_an_iterator_is_read_once():
    assert left_out(hbppl.read(FRAME, exclude=iter([3, 7]))) == ["3", "7"]


@pytest.mark.parametrize(
    "text",
    [
        "3\n7\n",
        "3, 7",
        "id\r\n3\r\n\r\n7",
        "score,respondent\n1,3\n2,7\n",
        "respondent;evidence;flagged\n2;1,5;FALSCH\n3;0,5;WAHR\n4;2;\n7;1;1\n",
    ],
)
def test_files_of_ids(tmp_path, text):
    (tmp_path / "bad.txt").write_text(text)
    assert left_out(hbppl.read(FRAME, exclude=str(tmp_path / "bad.txt"))) == ["3", "7"]


def test_a_first_id_is_not_taken_for_a_header_and_escaped_ids_match(tmp_path):
    frame = FRAME.assign(respondent="-r" + FRAME["respondent"])
    (tmp_path / "list.txt").write_text("-r3\n-r7\n")
    write_csv(FLAGS.rename(index="-r{}".format), tmp_path / "table.csv")
    for name in ("list.txt", "table.csv"):
        kept = hbppl.read(frame, exclude=tmp_path / name).respondents
        assert set(frame["respondent"]) - set(kept) == {"-r3", "-r7"}


@pytest.mark.parametrize("given", [[], FLAGS.iloc[:0], FLAGS.assign(flagged=False)])
def test_an_empty_list_leaves_everybody(given):
    assert left_out(hbppl.read(FRAME, exclude=given)) == []


def test_an_unknown_id_is_reported():
    with pytest.warns(hbppl.HbpplWarning, match="1 id that the DataFrame does not have: 99"):
        assert left_out(hbppl.read(FRAME, exclude=[3, 99])) == ["3"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("98,99", "No id in `exclude`"),
        ("missing.csv", "missing.csv"),
        (range(1, 13), "every respondent"),
        (FLAGS["flagged"], "give the ids themselves"),
        (FLAGS["flagged"].to_numpy(), "give the ids themselves"),
        (FLAGS.assign(flagged="maybe"), "row 1: flagged is 'maybe'"),
        (pd.DataFrame({"a": [1, 2], "b": [3, 4]}), "cannot tell which holds the ids"),
    ],
)
def test_unclear_lists_are_refused(given, message):
    with pytest.raises(hbppl.HbpplError, match=message):
        hbppl.read(FRAME, exclude=given)


def test_a_keyword_adds_to_a_study_file_whose_paths_are_its_own(tmp_path):
    FRAME.to_csv(tmp_path / "choices.csv", index=False)
    (tmp_path / "bad.txt").write_text("3\n")
    (tmp_path / "study.toml").write_text('data = "choices.csv"\nexclude = "bad.txt"\n')
    study = hbppl.read(tmp_path / "study.toml", exclude=7)
    assert left_out(study) == ["3", "7"]
    assert excluding(study, [3]) is study
    hbppl.fit(excluding(study, [3, 9]), method="logit", out=tmp_path / "out", report=False)
    assert left_out(hbppl.read(tmp_path / "out/study.toml")) == ["3", "7", "9"]


def test_it_comes_before_a_filter_and_works_on_another_layout(tmp_path):
    cho, *_ = hbppl.fit(STUDY, method="logit").export(tmp_path, "cho")
    people = pd.DataFrame({"respondent": range(1, 13), "age": range(1, 13)})
    study = hbppl.read(cho, demographics=people, filter="age < 12", exclude=[3, 12])
    assert left_out(study) == ["3", "12"]
    assert not any("does not have" in note for note in study.notes)
