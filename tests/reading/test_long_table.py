"""The roles that a layout can hand on in a `LongTable`."""

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.assemble import assemble
from hbppl.reading.assembly.guessing.find_roles import find_roles
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import load_table

pytestmark = pytest.mark.filterwarnings("error")

TRIPS = pd.DataFrame(
    {
        "t": np.repeat([1, 2, 3], 3),
        "m": ["rail", "car", "bus"] * 3,
        "time": [10, 20, 30, 15, None, 35, 40, 20, 10],
        "on": [1, 1, 1, 1, 0, 1, 1, 1, 1],
        "a": np.repeat(["car", "bus", "rail"], 3),
        "w": np.repeat(["bus", "rail", "car"], 3),
    }
)
ROLES = {"task": "t", "alternative": "m", "available": "on", "response": "a"}


def handed_on(frame, roles):
    options, notes = ReadOptions.parse({"linear": "time"}), Notes()
    table = load_table(frame, options, notes)
    columns = {role: table.named(name, role) for role, name in roles.items()}
    long = LongTable(table, columns, tasks_are_respondents=True)
    return assemble(find_roles(long, options, FitOptions(), notes), options, FitOptions(), notes)


@pytest.mark.parametrize("labels", [("rail", "car", "bus"), (30, 20, 0), (3, 2, 1)])
def test_labels_availability_and_no_ids(labels):
    named = dict(zip(("rail", "car", "bus"), labels, strict=True))
    study = handed_on(TRIPS.drop(columns="w").replace({"m": named, "a": named}), ROLES)
    assert study.respondents == ("1", "2", "3")
    assert study.attributes[0].levels == tuple(map(str, labels[::-1]))
    assert study.values.T.tolist() == [[1, 2, 3, 1, 3, 1, 2, 3], [30, 20, 10, 35, 15, 10, 20, 40]]
    assert study.response.tolist() == [0, 1, 0, 1, 0, 0, 0, 1]


def test_the_worst_has_a_column():
    study = handed_on(TRIPS, ROLES | {"worst": "w"})
    assert study.response.tolist() == [-1, 1, 0, 1, -1, 0, -1, 1]


def test_an_unavailable_concept_cannot_be_chosen():
    frame = TRIPS.drop(columns="w").replace({"a": {"bus": "car"}})
    with pytest.raises(HbpplError, match=r"row 5 .*not available"):
        handed_on(frame, ROLES)
