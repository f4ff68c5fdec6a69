"""A fitted model in equations, with every prior."""

from hbppl.coding.applicable import study_has_worsts
from hbppl.coding.coding import Coding, Term
from hbppl.errors import listing
from hbppl.results.averages import is_weighted
from hbppl.results.classes import latent_classes_of
from hbppl.results.effects import covariate_bases
from hbppl.results.estimates import Estimates


def specification(estimates: Estimates) -> list[str]:
    """Lines that give the likelihood, the priors, the coding and the constraints."""
    return [
        *_likelihood(estimates),
        *_latent_classes(estimates),
        *_priors(estimates),
        *_terms(estimates.coding),
        *_bases(estimates),
        *_constraints(estimates),
    ]


def _likelihood(estimates: Estimates) -> list[str]:
    study = estimates.study
    if estimates.method.is_ordinal or estimates.method.is_drawn_elsewhere or estimates.options.program:
        return []
    if study.model == "linear":
        return ["y ~ Normal(x' beta_i, sigma^2)"]
    if study.model == "allocation":
        return [f"log likelihood = {estimates.options.task_weight:g} * shares' log softmax(x beta_i)"]
    lines = ["choice ~ Categorical(softmax(x beta_i))"]
    if study_has_worsts(study):
        among = ", among those that the best leaves" if estimates.options.worst_among_rest else ""
        lines.append(f"worst ~ Categorical(softmax(-x beta_i)){among}")
    if study.would_buy is not None:
        lines.append("would buy ~ Bernoulli(S / (S + exp(None))), S = sum(exp(x beta_i))")
    if study.anchors is not None:
        lines.append("item matters ~ Bernoulli(logistic(beta_i[item]))")
    return lines


def _latent_classes(estimates: Estimates) -> list[str]:
    latent = latent_classes_of(estimates)
    if latent is None:
        return []
    sizes = ", ".join(f"{size:.3f}" for size in latent.classes.size)
    lines = [f"beta_i = b_c with probability s_c, s = ({sizes})"]
    if is_weighted(estimates):
        lines.append("each respondent's log likelihood is multiplied by their weight")
    return lines


def _priors(estimates: Estimates) -> list[str]:
    """The priors that the fit recorded, or else what the method computes."""
    priors = estimates.details.get("model")
    if priors:
        return list(priors)
    lines = []
    if estimates.method.objective:
        lines.append(estimates.method.objective)
    if estimates.options.gamma:
        lines.append(f"gamma = {estimates.options.gamma:.4g}")
    return lines


def _terms(coding: Coding) -> list[str]:
    names_by_kind: dict[str, list[str]] = {}
    for term in coding.terms:
        names_by_kind.setdefault(_kind_of_term(coding, term), []).append(term.name)
    return [f"{kind}: {listing(names, 20)}" for kind, names in names_by_kind.items()]


def _bases(estimates: Estimates) -> list[str]:
    """The base levels that the user chose, and the base of every categorical covariate."""
    bases = [factor.labels[factor.base] for factor in estimates.coding.factors if factor.base is not None]
    bases += [base.label for base in covariate_bases(estimates)]
    return [f"base {base}" for base in bases]


def _kind_of_term(coding: Coding, term: Term) -> str:
    if not term.factors:
        return "constants"
    if len(term.factors) > 1:
        return "interactions"
    factor = coding.factors[term.factors[0]]
    return f"{factor.attribute.kind} slopes" if factor.is_slope else f"{factor.scheme} coding"


def _constraints(estimates: Estimates) -> list[str]:
    if estimates.method.is_ordinal:
        how = ""
    elif estimates.method.has_chains and estimates.options.tying == "simultaneous":
        how = ", tied during estimation"
    else:
        how = ", tied after estimation"
    return [f"constraint {constraint}{how}" for constraint in estimates.options.constraint]
