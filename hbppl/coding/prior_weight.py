"""Whether the default prior will outweigh the answers, as far as the size of the study can tell."""

from hbppl.coding.design_matrix import Design
from hbppl.coding.problem import Problem
from hbppl.errors import warn
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell

PRIOR_OPTIONS = frozenset({"prior_variance", "prior_df", "prior_covariance", "covariance_prior"})
"""A user who sets one of these has chosen a prior, and is not told about the default."""
_DOMINANT_SHARE = 0.3


def has_default_prior(options: FitOptions) -> bool:
    """Whether the fit is of HB's built-in model, and the user set no option of its covariance prior."""
    is_built_in = options.estimator.accepts("covariance_prior") and options.program is None
    return is_built_in and not PRIOR_OPTIONS & options.stated().keys()


def prior_share(design: Design, prior_df: int) -> float:
    """Roughly the share of what is known about the covariance that comes from the inverse Wishart prior.

    The prior counts as p + `prior_df` respondents whose p part-worths are known exactly. A respondent with
    t answers reveals a share r = t / (t + p) of them, and a covariance is a product of two, so such a
    respondent counts as r squared.
    """
    answers = design.weight.sum() / design.num_respondents
    reliability = answers / (answers + design.num_parameters)
    prior = design.num_parameters + prior_df
    return float(prior / (prior + design.num_respondents * reliability**2))


def warn_of_dominant_prior(problem: Problem) -> tuple[str, ...]:
    """Warn where HB's default prior will inflate the differences between respondents. Returns notes."""
    design, options = problem.design, problem.options
    if not has_default_prior(options):
        return ()
    share = prior_share(design, options.prior_df)
    if share < _DOMINANT_SHARE:
        return ()
    answers = design.num_observations / design.num_respondents
    note = (
        f"With {design.num_parameters} parameters and {answers:.0f} answers per respondent, the default "
        f"prior will carry about {share:.0%} of the weight on how much respondents differ. "
        "It usually makes them differ too much, and predicts less well. "
        f"Use {spell('covariance_prior', 'learned')}, which learns that from the data."
    )
    warn(note)
    return (note,)
