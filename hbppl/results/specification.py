"""A fitted model in equations, with every prior."""

from hbppl.errors import listing
from hbppl.results.estimates import Estimates

_POINT_METHODS = {
    "ols": "beta_i minimises each respondent's squared error; there is no prior",
    "monotone": "beta_i minimises each respondent's badness of order, theta; there is no prior",
    "logit": "one beta for everyone, by maximum likelihood; there is no prior",
    "rr-het": "beta_i minimises squared error / gamma + (beta_i - alpha)' D^-1 (beta_i - alpha), tr D = 1",
    "log-het": "beta_i minimises logit loss / gamma + (beta_i - alpha)' D^-1 (beta_i - alpha), tr D = 1",
    "bayes-cv": "beta_i ~ Normal(alpha, D), with the shrinkage gamma and D as point estimates",
    "calibrated": "logit(purchase likelihood) = a_i + b_i * utility, by least squares for each respondent",
    "imported": "beta_i was estimated by another program",
}


def specification(estimates: Estimates) -> list[str]:
    """The likelihood, the priors, the coding and the constraints, a line each."""
    options, priors = estimates.options, list(estimates.details.get("model", ()))
    if not priors and options.method in _POINT_METHODS:
        priors = [_POINT_METHODS[options.method]] + [f"gamma = {options.gamma or 0:.4g}"] * bool(
            options.gamma
        )
    tied = "during" if options.tying == "simultaneous" and options.method == "hb" else "after"
    how = "" if options.method == "monotone" else f", tied {tied} estimation"
    constraints = [f"constraint {constraint}{how}" for constraint in options.constraint]
    return [*_likelihood(estimates), *priors, *_terms(estimates), *constraints]


def _likelihood(estimates: Estimates) -> list[str]:
    study = estimates.study
    if study.model == "linear":
        return ["y ~ Normal(x' beta_i, sigma^2)"] * (estimates.options.method != "monotone")
    if study.model == "allocation":
        return [f"log likelihood = {estimates.options.task_weight:g} * shares' log softmax(x beta_i)"]
    lines = ["choice ~ Categorical(softmax(x beta_i))"]
    if (study.response < 0).any():
        lines.append("worst ~ Categorical(softmax(-x beta_i))")
    if study.would_buy is not None:
        lines.append("would buy ~ Bernoulli(S / (S + exp(None))), S = sum(exp(x beta_i))")
    if study.anchors is not None:
        lines.append("item matters ~ Bernoulli(logistic(beta_i[item]))")
    return lines


def _terms(estimates: Estimates) -> list[str]:
    coding = estimates.coding
    kinds: dict[str, list[str]] = {}
    for term in coding.terms:
        kind = "interactions" if term.factors else "constants"
        if len(term.factors) == 1:
            factor = coding.factors[term.factors[0]]
            kind = f"{factor.attribute.kind} slopes" if factor.is_slope else f"{factor.scheme} coding"
        kinds.setdefault(kind, []).append(term.name)
    return [f"{kind}: {listing(names, 20)}" for kind, names in kinds.items()]
