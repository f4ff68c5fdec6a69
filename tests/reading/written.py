"""Random studies as long tables, and the same studies written in the other layouts."""

import numpy as np
import pandas as pd

KEYS = ["id", "task", "concept", "choice"]
LEVELS = {"brand": ["Aria", "Boreal", "Cirrus"], "price": [15, 25, 40, 55]}


def keys(respondents, tasks, concepts):
    ids = [f"R{number + 1:03}" for number in range(respondents)]
    places = [ids, range(1, tasks + 1), range(1, concepts + 1)]
    return pd.MultiIndex.from_product(places, names=KEYS[:3]).to_frame(index=False)


def random_choices(rng, levels=LEVELS, respondents=12, tasks=4, concepts=3):
    """A long table in which the later levels of each attribute are liked less."""
    long = keys(respondents, tasks, concepts)
    utility = rng.gumbel(size=len(long))
    for name, values in levels.items():
        drawn = rng.integers(len(values), size=len(long))
        long[name] = np.array(values)[drawn]
        utility -= 2 * drawn / len(values)
    utility = utility.reshape(-1, concepts)
    return long.assign(choice=(utility == utility.max(axis=1, keepdims=True)).ravel().astype(int))


def random_sets(rng, respondents=12, tasks=4, concepts=3):
    long = keys(respondents, tasks, concepts)
    sets = range(respondents * tasks)
    long["item"] = [f"item {item + 1}" for _ in sets for item in rng.permutation(concepts + 3)[:concepts]]
    long["choice"] = np.concatenate([rng.permutation([1, -1] + [0] * (concepts - 2)) for _ in sets])
    return long


def attributes_of(long):
    return [name for name in long if name not in KEYS]


def positions(long):
    """The chosen positions, with one row per respondent and one column per task."""
    return long[long["choice"] == 1].pivot(index="id", columns="task", values="concept")


def content(study):
    """Everything that a fit rests on, whatever the order of the attributes."""
    order = np.argsort([attribute.name for attribute in study.attributes])
    arrays = (study.response, study.is_none, study.task_start, study.task_respondent, study.task_label)
    return (
        study.model,
        study.respondents,
        [study.attributes[index] for index in order],
        np.nan_to_num(study.values[:, order], nan=-1e9).tolist(),
        [array.tolist() for array in arrays],
    )


def row_per_task(long, header="{attribute}{name}", names=None, answers=None):
    """`names` are the alternatives in the headers, and `answers` are how a choice of each is written."""
    numbers = sorted(set(long["concept"]))
    chosen = long[long["choice"] == 1].reset_index(drop=True)
    wide = chosen[["id", "task"]].copy()
    for number, name in zip(numbers, names or numbers, strict=True):
        for attribute in attributes_of(long):
            cells = long.loc[long["concept"] == number, attribute].to_numpy()
            wide[header.format(attribute=attribute, name=name)] = cells
    return wide.assign(choice=np.array(answers or numbers)[chosen["concept"] - 1])


def labelled(long, names):
    return long.assign(concept=np.array(names)[long["concept"] - 1]).rename(
        columns={"concept": "alternative"}
    )


def qualtrics_conjoint(long, rng):
    rows = []
    for version, (respondent, own) in enumerate(long.groupby("id"), 1):
        order = rng.permutation(attributes_of(long))
        row = {"ResponseId": respondent, "vers_CBCONJOINT": version}
        row |= {f"feature{line}.DISPLAY_NAME": name for line, name in enumerate(order)}
        for shown in own.to_dict("records"):
            for line, name in enumerate(order):
                row[f"feature{line}.{shown['task']}.{shown['concept']}_CBCONJOINT"] = shown[name]
            if shown["choice"]:
                row[f"C{shown['task']}"] = shown["concept"]
        rows.append(row)
    return pd.DataFrame(rows)


def qualtrics_embedded(long, rng, field="F-", label=str, per_task=False):
    rows, dash = [], field[-1]
    for respondent, own in long.groupby("id"):
        order = rng.permutation(attributes_of(long))
        row = {"ResponseId": respondent}
        for shown in own.to_dict("records"):
            task, concept = shown["task"], shown["concept"]
            if per_task and concept == 1:
                order = rng.permutation(order)
            for line, name in enumerate(order, 1):
                row[f"{field}{task}{dash}{line}"] = name
                row[f"{field}{task}{dash}{concept}{dash}{line}"] = shown[name]
            if shown["choice"]:
                row[f"Q{task}"] = label(concept)
        rows.append(row)
    return pd.DataFrame(rows)


def qualtrics_maxdiff(sets, best="Most", worst="Least"):
    rows = []
    for version, (respondent, own) in enumerate(sets.groupby("id"), 1):
        row = {"ResponseId": respondent, "vers_MAXDIFF": version}
        for shown in own.itertuples():
            row[f"C{shown.task}_{shown.concept}"] = {1: best, -1: worst, 0: ""}[shown.choice]
            row[f"{shown.task}.{shown.concept}_MAXDIFF"] = shown.item
        rows.append(row)
    return pd.DataFrame(rows)


def as_downloaded(export):
    """With two more rows of headings, metadata, a preview, a dropout and somebody who was screened out."""
    metadata = pd.DataFrame(
        {
            "StartDate": [f"2024-05-01 10:{row % 60:02}:00" for row in range(len(export))],
            "Status": "IP Address",
            "Duration (in seconds)": 300 + export.index,
            "Finished": "True",
        }
    )
    export = metadata.join(export.astype(object))
    others = [
        export[:1].assign(ResponseId="R_preview", Status="Survey Preview"),
        export[:1].assign(ResponseId="R_dropout", Finished="False"),
        metadata[:1].assign(ResponseId="R_screened"),
    ]
    texts = {"StartDate": "Start Date", "Status": "Response Type", "ResponseId": "Response ID"}
    headings = [
        [texts.get(name, "Which do you prefer,\nand why?" if name[0] in "CQ" else name) for name in export],
        [f'{{"ImportId":"{name}"}}' for name in export],
    ]
    return pd.concat([pd.DataFrame(headings, columns=export.columns), *others, export], ignore_index=True)
