"""Nothing becomes public by accident, or without its place in the manual. A new name is added here."""

import re
from pathlib import Path

import pytest

import hbppl
from hbppl.options.cluster import ClusterOptions
from hbppl.options.fitting import FitOptions
from hbppl.options.maxdiff import TurfOptions
from hbppl.options.reading import ReadOptions
from hbppl.options.reporting import ReportOptions
from hbppl.options.simulating import SimulateOptions
from hbppl.options.spelling import flag

PROMISED = {
    "hbppl": """AdaptiveMetropolisGibbs HbpplError HbpplWarning InterweavedGibbs Result Study __version__
        compare fit from_draws to_arrays load noncentred read read_utilities resume simulate_study""",
    "Study": "attributes demographics model notes num_respondents num_tasks respondents to_frame",
    "Result": """best_products calibrate covariate_effects details diagnostics export fit holdout idata
        importances notes plot_covariates plot_fit plot_importances plot_shares plot_spread plot_traces
        plot_utilities population price_curve save seconds sensitivity simulate study summary utilities
        willingness_to_pay average_importances average_utilities item_scores turf with_demographics screen
        report class_errors class_fits class_profiles classes memberships plot_classes with_classes
        attribute_scales cross_validation fit_statistics not_estimated shrinkage standard_errors""",
    "options": """alpha_mean alpha_variance anchors answers arviz_groups attribute_error attributes best
        bootstrap by categorical chains cluster coding concept constraint coordinator
        covariance_prior covariates decimal demographics design devices draws encoding
        error_variance exercise exponent filter float64 gamma holdout_random holdout_tasks id
        interaction intercept interval keep_draws labels linear log_linear max_draws method
        metropolis_step model none part_worth population prior_covariance prior_df prior_variance
        process_id processes product_error raw recode response rule sampler scale seed separator
        sheet target_acceptance task task_weight tying warmup weights would_buy
        absent alternatives available best_worst missing reference classes components program starts
        availability awareness known_shares exclude piecewise error_prior log_skip
        anchored forbid include items_per_set size threshold top appendix price product title turf""",
}
DOCS = Path(__file__).parents[2] / "docs"


def documented(name, owner):
    """Whether the reference has a section on a member, or a row for it in a table of attributes."""
    reference = (DOCS / "functions.md").read_text("utf-8")
    if owner == "hbppl":
        described = reference + (DOCS / "api.md").read_text("utf-8")
        return any(text in described for text in (f"### hbppl.{name}\n", f"## {name}\n", f"`hbppl.{name}`"))
    section = reference.partition(f"\n## {owner}\n")[2].partition("\n## ")[0]
    attributes = section.partition("\n### ")[0]
    return f"### {owner.lower()}.{name}\n" in section or f"\n| `{name}` |" in attributes


@pytest.mark.parametrize("name", ["hbppl", "Study", "Result"])
def test_an_object_lists_the_promised_members_and_the_manual_describes_them(name, simulated):
    result = simulated()
    owner = {"hbppl": hbppl, "Study": result.study, "Result": result}[name]
    assert dir(owner) == sorted(PROMISED[name].split())
    assert [member for member in dir(owner) if not hasattr(owner, member)] == []
    assert [member for member in dir(owner) if not documented(member, name)] == []


def test_the_options_are_those_promised_and_the_manual_names_them():
    classes = (ReadOptions, FitOptions, SimulateOptions, TurfOptions, ReportOptions, ClusterOptions)
    names = {name for options in classes for name in options.names()}
    assert names == set(PROMISED["options"].split())

    flags = set(re.findall(r"--[a-z][a-z0-9-]*", (DOCS / "options.md").read_text("utf-8")))
    assert [name for name in names if flag(name) not in flags] == []
