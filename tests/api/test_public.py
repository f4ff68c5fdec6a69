"""What is promised. A name may be added here, and never removed."""

from pathlib import Path

import hbppl
from hbppl.options.base import flag
from hbppl.options.cluster import ClusterOptions
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.options.simulating import SimulateOptions

PROMISED = {
    "hbppl": """AdaptiveMetropolisGibbs HbpplError HbpplWarning InterweavedGibbs Result Study __version__
        compare fit load noncentred read read_utilities resume simulate_study""",
    "Study": "attributes demographics model notes num_respondents num_tasks respondents to_frame",
    "Result": """best_products calibrate covariate_effects diagnostics export fit holdout idata importances
        notes plot_covariates plot_fit plot_importances plot_shares plot_spread plot_traces plot_utilities
        population price_curve save seconds sensitivity simulate study summary utilities
        willingness_to_pay""",
    "options": """alpha_mean alpha_variance anchors answers arviz_groups attribute_error attributes best
        bootstrap by categorical chains cluster coding concept constraint coordinator
        covariance_prior covariates decimal demographics design devices draws encoding
        error_variance exercise exponent filter float64 gamma holdout_random holdout_tasks id
        interaction intercept interval keep_draws labels linear log_linear max_draws method
        metropolis_step model none part_worth population prior_covariance prior_df prior_variance
        process_id processes product_error raw recode response rule sampler scale seed separator
        sheet target_acceptance task task_weight tying warmup weights would_buy""",
}
MANUAL = " ".join(page.read_text("utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))


def test_objects_list_the_promised_members_and_the_manual_names_them(simulated):
    result = simulated()
    for name, owner in {"hbppl": hbppl, "Study": result.study, "Result": result}.items():
        assert dir(owner) == sorted(PROMISED[name].split())
        for member in dir(owner):
            assert hasattr(owner, member)
            assert member in MANUAL


def test_the_options_are_those_promised_and_the_manual_names_them():
    classes = (ReadOptions, FitOptions, SimulateOptions, ClusterOptions)
    names = {name for options in classes for name in options.names()}
    assert names == set(PROMISED["options"].split())
    assert not [name for name in names if flag(name) not in MANUAL and flag(f"no_{name}") not in MANUAL]
