"""Studies of 30 to 150 parameters, beside the first release. Needs HBPPL_REFERENCE_DATA.

`--released` names a folder that holds the first release's `hbppl` package, as made by
`git archive 71a0e23 hbppl | tar -x -C FOLDER`. Each fit is the whole command, on every core. Seconds are
warm-up plus sampling, and ESS is the least of those that convergence is judged on.
"""

import argparse
import itertools
import tempfile
from pathlib import Path
from typing import NamedTuple

import large_studies
import matplotlib.figure
import numpy as np
import pandas as pd
from common import STUDIES, Run, reference, run_fit

LEARNED = {"covariance_prior": "learned"}
ORDER = {"constraint": "price: 1 > 2 > 3 > 4 > 5 > 6"}


class Case(NamedTuple):
    study: str
    options: dict[str, object]
    released_draws: int | None = None
    """Where the first release would take many minutes to converge, it runs two chains of this length."""
    draws: int | None = None
    """The same for this version, under the default prior."""
    max_draws: int = 20_000
    """Where a run to convergence gives up."""


CASES = {
    "typical": Case("typical", {}),
    "typical, ordered": Case("typical", ORDER, released_draws=2_500, draws=2_500),
    "fast_food": Case("fast_food", {}),
    "car_safety": Case("car_safety", {}, released_draws=1_200, draws=1_500, max_draws=3_000),
    "shelf": Case("shelf", {"part_worth": "all"}, released_draws=300, draws=700, max_draws=1_500),
    "maxdiff": Case("maxdiff", {}, released_draws=250, draws=300, max_draws=800),
}


class Bench(NamedTuple):
    folder: Path
    released: Path | None
    cases: list[str]

    def data(self, study: str) -> Path:
        if study not in large_studies.SIMULATED:
            return reference(f"{study}/choices.csv")
        path = self.folder / f"{study}.csv"
        if not path.exists():
            large_studies.SIMULATED[study](0).table.to_csv(path, index=False)
        return path

    def fit(self, data: Path, released: bool = False, cache: str = "cache", **options: object) -> Run:
        if released and self.released is None:
            raise SystemExit("This part needs --released.")
        package = self.released if released else None
        return run_fit(data, self.folder / "out", self.folder / cache, package, **options)


def seconds(run: Run) -> float:
    return run.record["seconds"]["warmup"] + run.record["seconds"]["sampling"]


def rate(run: Run) -> float:
    return run.record["diagnostics"]["min_ess_bulk"] / seconds(run)


def seconds_to_converge(run: Run) -> float:
    """Measured, or for a run that was cut short an estimate of the time to an ESS of 400."""
    return seconds(run) if run.record["diagnostics"]["converged"] else max(400 / rate(run), seconds(run))


def describe(run: Run) -> str:
    found = run.record["diagnostics"]
    verdict = "converged" if found["converged"] else "not converged"
    return (
        f"ESS {found['min_ess_bulk']:.0f} in {seconds(run):.1f} s, R-hat {found['max_rhat']:.3f}, {verdict}; "
        f"whole command {run.seconds:.0f} s, {run.gigabytes:.2f} GB"
    )


def rates(bench: Bench) -> None:
    """The default prior against the first release, then the learned prior, and a chart of both."""
    points = []
    for name in bench.cases:
        case = CASES[name]
        data, runs = bench.data(case.study), {}
        for version, draws in (("First release", case.released_draws), ("Default prior", case.draws)):
            length = {"chains": 2, "draws": draws} if draws else {"max_draws": case.max_draws}
            runs[version] = bench.fit(data, version == "First release", **case.options, **length)
        if name == case.study:
            runs["Learned prior"] = bench.fit(data, max_draws=case.max_draws, **case.options, **LEARNED)
        for version, run in runs.items():
            print(f"{name}, {version}: {describe(run)}", flush=True)
            if name == case.study:
                parameters = run.record["counts"]["parameters"]
                converged = run.record["diagnostics"]["converged"]
                points.append((version, name, parameters, seconds_to_converge(run), converged))
        gain = rate(runs["Default prior"]) / rate(runs["First release"])
        print(f"{name}: {gain:.1f} times the ESS per second", flush=True)
    table = pd.DataFrame(points, columns=["version", "study", "parameters", "seconds", "converged"])
    print(table.round(1).to_csv(index=False))
    chart(table).savefig("time-to-convergence.png", dpi=110)


def chart(table: pd.DataFrame) -> matplotlib.figure.Figure:
    figure = matplotlib.figure.Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    colours = {"First release": "#888888", "Default prior": "#d9822b", "Learned prior": "#1f6fb2"}
    for version, colour in colours.items():
        rows = table[table["version"] == version]
        typical_seconds = np.exp(np.log(rows["seconds"]).groupby(rows["parameters"]).mean())
        axes.plot(typical_seconds, color=colour, label=version)
        faces = np.where(rows["converged"], colour, "white")
        axes.scatter(rows["parameters"], rows["seconds"], color=faces, edgecolors=colour, zorder=3)
    names = table.groupby("parameters")["study"].unique()
    axes.set_xticks(names.index, ["\n".join([str(size), *studies]) for size, studies in names.items()])
    axes.set(yscale="log", xlabel="Parameters", ylabel="Seconds to convergence")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set_title("Hollow points: time to an ESS of 400, estimated from a short run", fontsize="medium")
    axes.grid(axis="y", color="#eeeeee")
    axes.legend(frameon=False)
    return figure


def small(bench: Bench) -> None:
    """Camera: a first fit, a repeat, and five respondents fewer. The versions take turns, three times."""
    file, options = STUDIES["camera"]
    rows = pd.read_csv(reference(file))
    ids = rows.iloc[:, 0]
    fewer = bench.folder / "fewer.csv"
    rows[ids.isin(ids.unique()[:-5])].to_csv(fewer, index=False)
    fits = {"first fit": reference(file), "repeat": reference(file), "five fewer": fewer}
    seeds, found = itertools.count(1), []
    for turn, version in itertools.product(range(3), ("first release", "now")):
        for name, data in fits.items():
            run = bench.fit(data, version != "now", f"{version} {turn}", seed=next(seeds), **options)
            found += [(version, f"{name}, s", run.seconds), (version, "ESS per second", rate(run))]
    figures = pd.DataFrame(found, columns=["version", "figure", "value"])
    table = figures.pivot_table("value", "figure", "version", ["mean", "sem"])
    table["mean", "ratio"] = table["mean", "now"] / table["mean", "first release"]
    print(table.round(2).to_string())


def memory(bench: Bench) -> None:
    """A short run of four chains on 2,000 respondents who each see 150 items three times."""
    data = bench.folder / "items.csv"
    large_studies.maxdiff(respondents=2_000, items=150, tasks=90).table.to_csv(data, index=False)
    print(describe(bench.fit(data, warmup=5, draws=14, **LEARNED)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, small, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--released", type=lambda path: Path(path).resolve())
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES), help="for rates")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts[given.part](Bench(Path(scratch), given.released, given.cases))
