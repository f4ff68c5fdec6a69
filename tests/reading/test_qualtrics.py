"""Qualtrics' exports give the study of the long table that they were written from."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read
from tests.reading import written

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def long(rng):
    return written.random_choices(rng, {"Speed": ["Low", "High"], "Comfort": ["Low", "Mid", "High"]})


@pytest.fixture
def sets(rng):
    return written.random_sets(rng)


def assert_reads_as(study, long):
    assert written.content(study) == written.content(read(long))


@pytest.mark.parametrize("saved_as", ["frame", "csv", "tsv", "xlsx"])
def test_shuffled_attributes_are_put_back(saved_as, long, rng, save, tmp_path):
    export = written.as_downloaded(written.qualtrics_conjoint(long, rng))
    data = export
    if saved_as == "csv":
        data = save(export)
    elif saved_as == "tsv":
        data = save(export.to_csv(index=False, sep="\t").encode("utf-16"), "data.tsv")
    elif saved_as == "xlsx":
        data = tmp_path / "data.xlsx"
        export.drop(index=1).to_excel(data, index=False)
    study = read(data)
    assert_reads_as(study, long)
    assert study.demographics is None


def test_the_design_gives_the_same_study(long, rng):
    export = written.qualtrics_conjoint(long, rng)
    design = long.drop(columns="choice").assign(id=pd.factorize(long["id"])[0] + 1)
    design = design.rename(columns={"id": "question_set", "task": "question", "concept": "choice"})
    study = read(export, design=design)
    assert_reads_as(study, long)
    assert study.demographics is None


def test_the_order_of_rows_changes_nothing(long, rng, assert_same):
    export = written.qualtrics_conjoint(long, rng)
    assert_same(read(export[::-1]), read(export))


def test_lost_attribute_names_are_not_passed_over(long, rng):
    export = written.qualtrics_conjoint(long, rng)
    with pytest.raises(HbpplError, match=r"lacks feature1\.DISPLAY_NAME"):
        read(export.drop(columns="feature1.DISPLAY_NAME"))
    with pytest.warns(HbpplWarning, match="share levels"):
        read(export.drop(columns=["feature0.DISPLAY_NAME", "feature1.DISPLAY_NAME"]))
    export.loc[2, "feature0.DISPLAY_NAME"] = ""
    with pytest.raises(HbpplError, match=r"row 3: feature0\.DISPLAY_NAME is blank"):
        read(export)


def test_slips_of_typing_change_nothing(long, sets, rng):
    def retyped(export, word):
        export.loc[:1] = export.loc[:1].replace(word, f"{word.upper()}.")
        return export.rename(columns=lambda name: name.replace("_", " ").replace("-", " ").title())

    assert_reads_as(read(retyped(written.qualtrics_conjoint(long, rng), "Speed")), long)
    assert_reads_as(read(retyped(written.qualtrics_embedded(long, rng), "Speed")), long)
    assert_reads_as(read(retyped(written.qualtrics_maxdiff(sets), "Most")), sets)


def test_translated_attribute_names_get_a_warning(long, rng):
    export = written.qualtrics_conjoint(long, rng)
    export.loc[:3] = export.loc[:3].replace("Speed", "Tempo")
    with pytest.warns(HbpplWarning, match=r"do not show.*Tempo"):
        read(export)


def test_a_study_file_of_the_first_release_keeps_its_reading(long, rng, save):
    save(written.qualtrics_conjoint(long, rng))
    with pytest.warns(HbpplWarning, match="results are wrong"):
        study = read(save('format_version = 1\ndata = "data.csv"\n', "study.toml"))
    assert [attribute.name for attribute in study.attributes] == ["feature0", "feature1"]


def test_a_question_headed_status_drops_nobody(long, rng):
    export = written.qualtrics_conjoint(long, rng)
    assert_reads_as(read(export.assign(Status=rng.integers(1, 3, len(export)))), long)
    assert read(export.assign(Status=[1] + [0] * (len(export) - 1))).num_respondents == len(export) - 1
    with pytest.warns(HbpplWarning, match="is a preview"):
        assert_reads_as(read(export.assign(Status="Survey Preview")), long)


@pytest.mark.parametrize(
    ("field", "label", "per_task"),
    [
        ("F-", str, False),
        ("K.", "Candidate {}".format, True),
        ("F_", lambda place: f"Option {'ABC'[place - 1]}", True),
    ],
)
def test_embedded_fields(field, label, per_task, long, rng, save):
    export = written.qualtrics_embedded(long, rng, field, label, per_task)
    export.insert(1, "gender", rng.integers(1, 3, len(export)))
    study = read(save(written.as_downloaded(export)))
    assert_reads_as(study, long)
    assert list(study.demographics) == ["gender"]


def test_embedded_answers_among_like_questions_must_be_listed(long, rng):
    export = written.qualtrics_embedded(long, rng)
    export.insert(1, "Q9", rng.integers(1, 3, len(export)))
    with pytest.raises(HbpplError, match=r"could hold choices: Q9, Q1, Q2.*response="):
        read(export)
    assert_reads_as(read(export, response="Q1,Q2,Q3,Q4"), long)
    with pytest.raises(HbpplError, match="4 tasks, but `response` lists 3"):
        read(export, response="Q1,Q2,Q3,Q3")


def test_questions_out_of_order_get_a_warning(long, rng):
    export = written.qualtrics_embedded(long, rng)
    with pytest.warns(HbpplWarning, match='response="Q1,Q2,Q3,Q4"'):
        assert_reads_as(read(export[export.columns[::-1]]), long)


def test_neither_is_none_and_minus_99_is_no_answer(long, rng):
    export = written.qualtrics_embedded(long, rng, label="Candidate {}".format)
    export.loc[0, ["Q1", "Q2"]] = ["Neither", "-99"]
    study = read(export)
    assert study.response[:4].tolist() == study.is_none[:4].tolist() == [0, 0, 0, 1]
    assert study.task_label[:2].tolist() == ["1", "3"]


def test_one_of_two_designs_is_chosen(long, rng):
    other = written.qualtrics_embedded(written.random_choices(rng), rng, "G-").filter(like="G-")
    export = written.qualtrics_embedded(long, rng).join(other)
    with pytest.raises(HbpplError, match=r'begin with F, G.*exercise="F"'):
        read(export)
    assert_reads_as(read(export, exercise="F", response="Q1,Q2,Q3,Q4"), long)


def test_the_legacy_export(long, rng):
    export = written.qualtrics_embedded(long, rng).assign(Finished=1)
    export = pd.concat([export, export[:1].assign(ResponseId="R_x", Finished=0)])
    export = pd.concat([pd.DataFrame([export.columns], columns=export.columns), export])
    assert_reads_as(read(export.rename(columns={"ResponseId": "V1", "Finished": "V10"})), long)


@pytest.mark.parametrize(
    ("best", "worst"),
    [("Most", "Least"), ("Best", "Worst"), ("Le plus important", "Le moins important"), (1, -1)],
)
def test_maxdiff(best, worst, sets, save):
    study = read(save(written.as_downloaded(written.qualtrics_maxdiff(sets, best, worst))))
    assert study.model == "maxdiff"
    assert_reads_as(study, sets)


def test_maxdiff_numbers_do_not_say_which_is_best(sets):
    export = written.qualtrics_maxdiff(sets, 1, 2)
    with pytest.raises(HbpplError, match=r'best="low" if 1 is the best, or best="high"'):
        read(export)
    assert_reads_as(read(export, best="low"), sets)
    assert_reads_as(read(written.qualtrics_maxdiff(sets, 2, 1).replace("", 0), best="high"), sets)


def test_maxdiff_under_other_question_names(sets):
    export = written.qualtrics_maxdiff(sets).rename(columns=lambda name: name.replace("C", "Q1"))
    with pytest.raises(HbpplError, match="could be the questions: Q11, Q12"):
        read(export)
    assert_reads_as(read(export, response="Q11,Q12,Q13,Q14"), sets)


def test_value_labels_outrank_their_codes(long, sets, rng, tmp_path):
    path = tmp_path / "export.sav"
    export = written.qualtrics_embedded(long, rng, "F_", lambda place: 7 - place)
    labels = {f"Q{task}": {7 - n: f"Option {n}" for n in (1, 2, 3)} for task in (1, 2, 3, 4)}
    pyreadstat.write_sav(export, path, variable_value_labels=labels)
    assert_reads_as(read(path), long)
    export = written.qualtrics_maxdiff(sets, 1, 2).rename(columns=lambda n: f"X{n}" if n[0].isdigit() else n)
    marks = export.filter(regex="^C").replace("", np.nan).astype(float)
    labels = {name: {1: "Most", 2: "Least"} for name in marks}
    pyreadstat.write_sav(export.assign(**marks), path, variable_value_labels=labels)
    assert_reads_as(read(path), sets)


def test_faulty_maxdiff_marks_are_refused(sets):
    with pytest.raises(HbpplError, match="does not show which is the best"):
        read(written.qualtrics_maxdiff(sets, "Up", "Down"))
    export = written.qualtrics_maxdiff(sets)
    export.loc[1, ["C2_1", "C2_2"]] = "Most"
    with pytest.raises(HbpplError, match="row 2: C2_1 to C2_3 mark two items"):
        read(export)


def test_a_survey_with_a_conjoint_and_a_maxdiff(long, sets, rng):
    maxdiff = written.qualtrics_maxdiff(sets).drop(columns="ResponseId")
    export = written.qualtrics_conjoint(long, rng).join(maxdiff)
    assert_reads_as(read(export), long)
    assert_reads_as(read(export, model="maxdiff"), sets)
