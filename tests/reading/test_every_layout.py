"""One random study, written in every layout with random extra columns, is read alike or refused."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from hbppl import HbpplError
from hbppl.reading.read import read
from tests.reading import written

SEEDS = range(9)
ATTRIBUTES = ["brand", "price", "Farbe", "delivery_days", "Garantía", "size", "speed"]
LABELS = ["car", "bus", "rail", "air", "ferry"]
HEADERS = ["{attribute}_{name}", "{name}_{attribute}", "{attribute}.{name}"]


def random_study(rng):
    """Its levels are codes, which every layout can hold."""
    names = rng.choice(ATTRIBUTES, rng.integers(2, 5), replace=False).tolist()
    levels = {name: list(range(1, rng.integers(3, 6))) for name in names}
    return written.random_choices(rng, levels, rng.integers(15, 30), rng.integers(3, 8), rng.integers(2, 5))


def with_extras(frame, rng, ids="id"):
    """With up to three more columns, anywhere after the ids, and with its rows shuffled."""
    person = pd.factorize(frame[ids])[0]
    count = person.max() + 1
    extras = {
        "age": rng.integers(18, 80, count)[person],
        "gender": rng.integers(1, 3, count)[person],
        "region": rng.choice(["North", "South", "East"], count)[person],
        "Q20": rng.integers(1, 6, count)[person],
        "income_2": rng.integers(1, 4, count)[person],
        "car_owner": rng.integers(2, size=count)[person],
        "comment": np.array([f"Fine, thanks {number}" for number in range(count)])[person],
    }
    if "task" in frame:
        task = frame.groupby([ids, "task"]).ngroup()
        extras["seconds"] = rng.integers(3, 90, task.max() + 1)[task]
    frame = frame.copy()
    for name in rng.choice(list(extras), rng.integers(4), replace=False):
        frame.insert(rng.integers(1, frame.shape[1] + 1), str(name), extras[name])
    return frame.sample(frac=1, random_state=rng)


def design_of(long):
    versions = pd.factorize(long["id"])[0] + 1
    return long.drop(columns="choice").assign(id=versions).rename(columns={"id": "Version"})


def answers_of(long, header):
    answers = written.positions(long).rename(columns=header.format).reset_index()
    answers.insert(1, "Version", answers.index + 1)
    return answers


# Each writer gives the data and the options with which to read them.


def as_long(long, rng, folder):
    return with_extras(long, rng), {}


def as_spss(long, rng, folder):
    frame = with_extras(long, rng)
    labels = {"choice": {0: "Not chosen", 1: "Chosen"}}
    pyreadstat.write_sav(frame, folder / "data.sav", variable_value_labels=labels)
    return folder / "data.sav", {}


def as_row_per_task(long, rng, folder):
    header = rng.choice([*HEADERS, "{attribute}{name}", "alt{name}.{attribute}"])
    return with_extras(written.row_per_task(long, header), rng), {}


def as_row_per_respondent(long, rng, folder):
    return with_extras(answers_of(long, "choice{}"), rng), {"design": design_of(long)}


def as_lighthouse(long, rng, folder):
    export = with_extras(answers_of(long, "CBC_Random{}"), rng).assign(sys_RespStatus=5)
    export = export.rename(columns={"id": "sys_RespNum", "Version": "sys_CBCVersion_CBC"})
    return export, {"design": design_of(long)}


def as_cho(long, rng, folder):
    names, lines = written.attributes_of(long), []
    for respondent, own in long.groupby("id"):
        lines += [f"{respondent} 1 {len(names)} {own['task'].max()} 0", str(rng.integers(18, 80))]
        for _, task in own.groupby("task"):
            concepts = [" ".join(map(str, levels)) for levels in task[names].to_numpy()]
            lines += [f"{len(task)} 1", *concepts, f"{task['choice'].argmax() + 1} 10"]
    (folder / "data.cho").write_text("\n".join(lines))
    labels = [(name, level, level) for name in names for level in sorted(set(long[name]))]
    return folder / "data.cho", {"labels": pd.DataFrame(labels, columns=["attribute", "level", "label"])}


def downloaded(export, rng):
    return written.as_downloaded(with_extras(export, rng, "ResponseId").reset_index(drop=True))


def as_qualtrics_conjoint(long, rng, folder):
    return downloaded(written.qualtrics_conjoint(long, rng), rng), {}


def as_qualtrics_embedded(long, rng, folder):
    label = rng.choice(["{}", "Candidate {}"]).format
    return downloaded(
        written.qualtrics_embedded(long, rng, label=label, per_task=rng.random() < 0.5), rng
    ), {}


def as_labelled(long, rng, folder):
    return with_extras(written.labelled(long, LABELS), rng), {}


def as_labelled_row_per_task(long, rng, folder):
    names = LABELS[: long["concept"].max()]
    answers = names if rng.random() < 0.5 else None
    return with_extras(written.row_per_task(long, rng.choice(HEADERS), names, answers), rng), {}


def as_qualtrics_maxdiff(sets, rng, folder):
    return downloaded(written.qualtrics_maxdiff(sets), rng), {}


def sets_study(rng):
    return written.random_sets(rng, rng.integers(15, 30), rng.integers(3, 8), rng.integers(3, 6))


PLAIN = (
    as_long,
    as_spss,
    as_row_per_task,
    as_row_per_respondent,
    as_lighthouse,
    as_cho,
    as_qualtrics_conjoint,
    as_qualtrics_embedded,
)
LABELLED = (as_labelled, as_labelled_row_per_task)


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
@pytest.mark.parametrize("write", [*PLAIN, *LABELLED, as_qualtrics_maxdiff])
def test_every_layout_gives_the_same_study_or_is_refused(write, tmp_path):
    refusals = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        long = sets_study(rng) if write is as_qualtrics_maxdiff else random_study(rng)
        right = read(written.labelled(long, LABELS) if write in LABELLED else long)
        data, options = write(long, rng, tmp_path)
        if isinstance(data, pd.DataFrame):
            data.to_csv(tmp_path / "data.csv", index=False)
            data = tmp_path / "data.csv"
        try:
            study = read(data, **options)
        except HbpplError as error:
            refusals.append(f"Seed {seed}: {error}")
        else:
            assert written.content(study) == written.content(right), f"Seed {seed}"
    assert len(refusals) <= len(SEEDS) / 3, refusals
