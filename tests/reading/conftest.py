import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def make_choices():
    """A long table with text ids, a text, a coded and a numeric attribute, in the study's own order."""

    def make(respondents=6, tasks=4, concepts=3):
        rng = np.random.default_rng(0)
        rows = respondents * tasks * concepts
        return pd.DataFrame(
            {
                "id": np.repeat([f"{number * 3 + 1:03}" for number in range(respondents)], tasks * concepts),
                "task": np.tile(np.repeat(np.arange(tasks) + 1, concepts), respondents),
                "concept": np.tile(np.arange(concepts) + 1, respondents * tasks),
                "brand": rng.choice(["Café", "NA", "None"], rows),
                "size": rng.integers(1, 4, rows),
                "price": rng.choice([0.5, 2.25, 10.0], rows),
                "choice": np.eye(concepts, dtype=int)[rng.integers(concepts, size=rows // concepts)].ravel(),
            }
        )

    return make


@pytest.fixture
def choices(make_choices):
    return make_choices()


@pytest.fixture
def save(tmp_path):
    """Write a DataFrame, text or bytes, and return the path."""

    def write(content, name="data.csv", **csv):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, **csv)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def assert_same():
    def check(first, second, but=()):
        plain = ("model", "attributes", "respondents", "cards", "raw_response")
        arrays = ("values", "response", "is_none", "task_start", "task_respondent", "task_label")
        for name in (*plain, *arrays, "would_buy", "is_holdout", "anchors", "weights"):
            if name not in but:
                np.testing.assert_equal(getattr(first, name), getattr(second, name), err_msg=name)

    return check
