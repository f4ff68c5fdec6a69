"""Every model in models/ has one posterior under the default sampler and NUTS, on a part of a real study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hbppl

pytestmark = pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
GALLERY = Path(__file__).parents[3] / "models"
RESPONDENTS = 36
# These have no meaning apart from the components' labels, which switch.
OF_COMPONENTS = ["weights", "means", "cov"]


def first_respondents(path, column):
    rows = pd.read_csv(path)
    return rows[rows[column].isin(rows[column].unique()[:RESPONDENTS])]


def cameras(reference, **options):
    rows = first_respondents(reference / "camera/choices.csv", "respondent").query("task <= 10")
    rows = rows.assign(none=(rows["concept"] == 5).astype(int))
    return hbppl.read(rows, attributes="zoom,price", linear="all", none="none", **options)


def cameras_in_groups(reference):
    """The study has no demographics, so the covariate is each respondent's id."""
    ids = np.arange(RESPONDENTS) + 1
    return cameras(reference, demographics=pd.DataFrame({"id": ids, "order": ids}), covariates="order")


def ice_creams(reference):
    (path,) = (reference / "icecream").glob("*.csv")
    rows = first_respondents(path, "id").query("task <= 6")
    rows = rows[rows.groupby(["id", "task"])["x"].transform("sum") > 0]
    return hbppl.read(rows, model="allocation", response="x", attributes="p,Size", linear="all")


def issues(reference):
    (path,) = (reference / "issues_maxdiff").glob("*.csv")
    return hbppl.read(first_respondents(path, "id"))


def computers(reference):
    rows = first_respondents(reference / "computers/ratings.csv", "id").drop(columns="holdout")
    return hbppl.read(rows, model="linear", response="rating", attributes="cpu,price", linear="all")


STUDIES = {
    "allocation": ice_creams,
    "best_worst": issues,
    "covariates": cameras_in_groups,
    "linear": computers,
    "ordered": computers,
}
MARKS = {"lognormal_price": [], "lkj": [pytest.mark.long]}


def compared(result, name):
    """(chains, draws, values): the shared sites, the mean part-worths, and one respondent's sites."""
    posterior = result.idata.posterior.isel(respondent=0)
    sites = [site for site in posterior.data_vars if name != "mixture" or site not in OF_COMPONENTS]
    arrays = [result.idata.sample_stats["mean_beta"], *(posterior[site] for site in sites)]
    if name == "mixture":
        arrays.append(result.idata.posterior["beta"].std("respondent"))
    draws = np.concatenate([np.reshape(each.to_numpy(), (*each.shape[:2], -1)) for each in arrays], axis=-1)
    is_fixed = np.ptp(draws, axis=(0, 1)) < 1e-5  # As a correlation's diagonal is.
    return draws[..., ~is_fixed]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=MARKS.get(path.stem, [pytest.mark.slow]))
        for path in sorted(GALLERY.glob("[!_]*.py"))
    ],
)
def test_a_model_agrees_with_nuts(name, reference, gap_in_mcse):
    study = STUDIES.get(name, cameras)(reference)
    common = {"program": str(GALLERY / f"{name}.py"), "chains": 2, "keep_draws": 20_000, "seed": 1}
    length = 5 if name == "mixture" else 1  # A mixture mixes slowly under either sampler.
    ours = hbppl.fit(study, warmup=300 * length, draws=2_000 * length, **common)
    nuts = hbppl.fit(study, sampler="nuts", warmup=300, draws=750 * length, **common)
    gap = gap_in_mcse(compared(ours, name), compared(nuts, name))
    rhats = [result.diagnostics["max_rhat"] for result in (ours, nuts)]
    print(f"{name}: gap {gap:.2f}, R-hat {np.round(rhats, 3)}")
    assert gap < 4
    assert max(rhats) < 1.05  # Chains that had not mixed would have errors too wide to show a gap.
