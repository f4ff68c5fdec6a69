"""Time `hbppl.read` on a long CSV against `pandas.read_csv`. The ratio should be at most 4."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from hbppl import simulate_study
from hbppl.reading.read import read


def tables(rows: int) -> dict[str, pd.DataFrame]:
    """One study of about this many rows, written in several ways."""
    study, _ = simulate_study(
        respondents=rows // 40, tasks=10, concepts=4, attributes=[5, 5, 5, 4, 4, 3], seed=0
    )
    coded = study.to_frame()
    worded = coded.assign(
        respondent="R_" + coded["respondent"],
        **{a.name: coded[a.name].cat.rename_categories("Level {}".format) for a in study.attributes},
    )
    return {
        "level numbers": coded,
        "text ids and levels": worded,
        "rows shuffled": coded.sample(frac=1, random_state=0),
        "no concept column": coded.drop(columns="concept"),
        "a continuous price": coded.assign(
            price=np.random.default_rng(0).uniform(1, 100, len(coded)).round(4)
        ),
    }


def seconds(load: Callable[[Path], object], path: Path) -> float:
    """The CPU time that one load takes."""
    began = time.process_time()
    load(path)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    print(f"{rows:,} rows; CPU seconds, the best of 3")
    print(f"{'':22}{'pandas':>8}{'hbppl':>8}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "choices.csv"
        for name, table in tables(rows).items():
            table.astype({"response": int}).to_csv(path, index=False)
            runs = [(seconds(pd.read_csv, path), seconds(read, path)) for _ in range(3)]
            theirs, ours = np.min(runs, axis=0)
            print(f"{name:22}{theirs:8.2f}{ours:8.2f}{ours / theirs:8.1f}")


if __name__ == "__main__":
    main()
