"""Three components beside bayesm's, under its priors, on one core. `camera` needs HBPPL_REFERENCE_DATA.

Labels switch, so both are judged on the respondents' means and variances and on the largest weight. ESS is
the least of those, and seconds are warm-up plus sampling.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import bayesm, coded, largest_gap, one_core, real_study, seconds

import hbppl
from hbppl.mcmc.runner.convergence import ess_bulk

BAYESM_PRIOR = {"components": 3, "prior_variance": 1, "prior_df": 3}
LEAST_ESS = 50
CENTRES = np.array([[2.0, -2.0, 1.0, 0.0, -1.0], [-2.0, 1.0, 2.0, -1.0, 0.0], [0.0, 2.0, -2.0, 2.0, 1.5]])


def planted(respondents: int = 300, tasks: int = 14, concepts: int = 4) -> hbppl.Study:
    """Three segments of 50, 30 and 20%, with an SD of 0.8 within each."""
    rng = np.random.default_rng(0)
    beta = rng.normal(CENTRES[rng.choice(3, respondents, p=[0.5, 0.3, 0.2])], 0.8)
    x = rng.integers(0, 2, (respondents, tasks, concepts, CENTRES.shape[1]))
    utility = np.einsum("ntcp,np->ntc", x, beta) + rng.gumbel(size=x.shape[:3])
    respondent, task, concept = np.indices(x.shape[:3]).reshape(3, -1) + 1
    table = pd.DataFrame(x.reshape(len(task), -1), columns=list("abcde"))
    chosen = (utility == utility.max(axis=-1, keepdims=True)).ravel().astype(int)
    return hbppl.read(
        table.assign(respondent=respondent, task=task, concept=concept, choice=chosen), raw="all"
    )


def summaries(result: hbppl.Result) -> np.ndarray:
    """(chains, draws, variables), as `bayesm` gives them."""
    beta = result.beta_draws()
    weights = result.groups["components"]["weights"].to_numpy()
    columns = [beta.mean(axis=1), beta.var(axis=1, ddof=1), weights.max(axis=-1).reshape(-1, 1)]
    return np.hstack(columns).reshape(*weights.shape[:2], -1)


def side_by_side(study: hbppl.Study, draws: int, iterations: int) -> None:
    result = hbppl.fit(study, seed=1, chains=2, draws=draws, keep_draws=2 * draws, **BAYESM_PRIOR)
    ours = summaries(result)
    their_seconds, theirs = bayesm(coded(study, **BAYESM_PRIOR), iterations)
    our_ess, their_ess = ess_bulk(ours).min(), ess_bulk(theirs).min()
    print(
        f"hbppl: ESS {our_ess:.0f} in {seconds(result):.1f} s. bayesm: "
        f"ESS {their_ess:.0f} in {their_seconds:.1f} s."
    )
    if min(our_ess, their_ess) < LEAST_ESS:
        print("That is too small an ESS for a ratio of speeds or a test of agreement.")
        return
    print(f"{our_ess / seconds(result) / (their_ess / their_seconds):.0f} times its ESS per second.")
    print(
        f"The largest of {ours.shape[-1]} gaps is {largest_gap(ours, theirs):.1f} Monte Carlo "
        "standard errors."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("planted", "camera"))
    parser.add_argument("--draws", type=int, default=1_500, help="per chain of hbppl")
    parser.add_argument("--iterations", type=int, default=25_000, help="of bayesm; the first half is warm-up")
    given = parser.parse_args()
    warnings.simplefilter("ignore", hbppl.HbpplWarning)
    with one_core():
        side_by_side(
            planted() if given.study == "planted" else real_study("camera"), given.draws, given.iterations
        )
