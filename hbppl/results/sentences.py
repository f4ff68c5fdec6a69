"""The sentences that the closing summary and the report share."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from hbppl.coding.covariates import small_base_caution
from hbppl.errors import listing
from hbppl.options.spelling import spell, spell_command
from hbppl.results.averages import is_weighted
from hbppl.results.class_solutions import fit_in_use
from hbppl.results.class_text import starts_sentence
from hbppl.results.classes import classes_of, counted_classes
from hbppl.results.effects import covariate_bases
from hbppl.results.estimates import Estimates, SearchCurve, main_fit
from hbppl.results.fit_statistics import percent_certainty
from hbppl.results.formatting import fixed, is_known, significant
from hbppl.results.main_effects import slope_means
from hbppl.study.names import counted

SCALES_TITLE = "Learned scales: how much respondents differ on each attribute"
_DOUBTFUL_RHAT = 1.1
_MODELS = {"choice": "Choice", "allocation": "Allocation", "maxdiff": "MaxDiff", "linear": "Linear"}
_FITS = {"RLH": "RLH", "R2": "R-squared", "Tau": "tau"}


@dataclass(frozen=True)
class Verdict:
    """Whether to trust the run. `converged` is None for a method that has no chains."""

    converged: bool | None
    headline: str
    detail: str
    advice: tuple[str, ...] = ()


def headline(estimates: Estimates) -> str:
    """The model, the method and the size of the study, on one line."""
    study = estimates.study
    sizes = [counted(study.num_respondents, "respondent")]
    if study.num_tasks:
        tasks = counted(study.num_tasks, "observation" if study.model == "linear" else "task")
        held_out = estimates.holdout.get("tasks")
        sizes.append(f"{tasks} ({held_out:,} held out)" if held_out else tasks)
    sizes.append(counted(len(estimates.coding.parameters), "parameter"))
    if estimates.method.has_latent_classes:
        sizes[-1] += f" per class, {counted_classes(fit_in_use(estimates)['classes'])}"
    return f"{_MODELS[study.model]} model, {estimates.method.title}: {', '.join(sizes)}"


def verdict(estimates: Estimates) -> Verdict:
    """Whether the chains converged, the evidence, and what to do if they did not."""
    if estimates.method.is_drawn_elsewhere and not estimates.diagnostics:
        return Verdict(None, "Draws made elsewhere", "They are too few to tell whether they have converged.")
    if not (estimates.method.has_chains or estimates.method.is_drawn_elsewhere):
        detail = f"These come from {estimates.method.title}, with no chains to converge and no draws."
        if estimates.method.has_latent_classes:
            detail = f"These come from {estimates.method.title}. {starts_sentence(estimates)}".strip()
        return Verdict(None, "Point estimates", detail)
    diagnostics = estimates.diagnostics
    rhat, ess = np.array([diagnostics.get("max_rhat"), diagnostics.get("min_ess_bulk")], float)
    # Both are rounded away from their aims, so that a near miss does not print as a pass.
    rhat = np.ceil(np.round(1000 * rhat, 6)) / 1000
    ess = np.floor(ess)
    detail = (
        f"The largest R-hat is {fixed(rhat, 3)} (aim: at most 1.01) and the smallest effective sample size "
        f"is {fixed(ess, 0)} (aim: at least 400), over the population's means and variances."
    )
    converged = bool(diagnostics.get("converged"))
    advice = [] if converged else _advice_to_converge(estimates)
    detail = f"{detail} {_respondents_sentence(estimates)}".strip()
    divergences = diagnostics.get("divergences")
    if divergences:
        advice.append(
            f"{counted(divergences, 'transition')} diverged, which can bias the estimates. Fit again with "
            f"{spell('target_acceptance', 0.95)}, or compare with {spell('sampler', 'interweaved')}."
        )
    title = "The run converged" if converged else "The run has not converged"
    return Verdict(converged, title, detail, tuple(advice))


def _respondents_sentence(estimates: Estimates) -> str:
    """How far the respondents' own part-worths have converged. It is empty where that was not measured."""
    found = estimates.diagnostics
    rhat, ess = np.array([found.get("respondent_max_rhat"), found.get("respondent_min_ess_bulk")], float)
    if not (is_known(rhat) and is_known(ess)):
        return ""
    checked, above = found["respondents_checked"], found["respondents_above"]
    sentence = (
        f"Among respondents' own part-worths, the largest R-hat found is {fixed(rhat, 2)} and the smallest "
        f"effective sample size {fixed(ess, 0)}; {above:,} of {checked:,} respondents checked are above 1.01."
    )
    if rhat > _DOUBTFUL_RHAT:
        return f"{sentence} Averages depend little on that, but single respondents' figures need more draws."
    return f"{sentence} Some are by chance, and that affects only their own intervals." if above else sentence


def _advice_to_converge(estimates: Estimates) -> list[str]:
    options = estimates.options
    warning = "Another run could give different figures, so treat these as provisional."
    worst = estimates.diagnostics.get("worst")
    if worst:
        warning += f" The slowest to converge is the {worst}."
    if estimates.method.is_drawn_elsewhere:
        return [warning]
    resume = f"run {spell_command('resume', 'DIR')} with a higher {spell('draws')}"
    interweaved = spell("sampler", "interweaved")
    if options.sampler == "metropolis":
        fix = (
            f"That is usual for the classic sampler at this length. Fit again with {interweaved}, "
            f"which has the same posterior and mixes far faster, or {resume}."
        )
    elif options.sampler == "nuts":
        fix = f"Fit again with {interweaved} or a longer {spell('warmup')}, or {resume}."
    else:
        fix = (
            f"To continue, {resume}. Or fit again with a longer {spell('warmup')}, and leave out "
            f"{spell('draws')}. If that does not help, the command hbppl check can find parameters that the "
            "data do not identify."
        )
    advice = [warning, fix]
    if options.chains == 1:
        advice.append(f"A single chain cannot be checked against another. Use {spell('chains', 4)}.")
    return advice


def run_sentence(estimates: Estimates) -> str:
    """The sampler, the length of its chains and the time that they took."""
    options, seconds = estimates.options, estimates.seconds
    sizes = estimates.groups["posterior"].sizes
    return (
        f"Sampler {options.sampler}, seed {options.seed}: {counted(sizes['chain'], 'chain')} of "
        f"{counted(sizes['draw'], 'draw')} in {running_seconds(estimates):.1f} s, "
        f"after {seconds.get('compile', 0.0):.1f} s of compiling."
    )


def running_seconds(estimates: Estimates) -> float:
    """The time of warm-up and sampling, without that of compiling."""
    return estimates.seconds.get("warmup", 0.0) + estimates.seconds.get("sampling", 0.0)


def search_sentence(search: SearchCurve) -> str:
    """The title of the table of a cross-validation."""
    return f"Cross-validation chose {search['name']} {significant(search['chosen'])}"


def fit_label(estimates: Estimates) -> str:
    """What a sentence or an axis calls the respondents' fit."""
    name = main_fit(estimates).name
    return _FITS.get(name, name)


def chance_rlh(estimates: Estimates) -> float | None:
    """The RLH of a model that gives every concept of a question the same chance, if that applies."""
    study = estimates.study
    if main_fit(estimates).name != "RLH" or study.model == "linear" or not study.num_tasks:
        return None
    if study.would_buy is not None or study.anchors is not None:
        return None  # Their RLH also covers follow-up questions, which have other sizes.
    of_bests = study.task_size[np.unique(study.row_task[study.response > 0])]
    sizes = np.concatenate([of_bests, _sizes_of_worsts(estimates)])
    return float(np.exp(-np.log(sizes).mean()))


def _sizes_of_worsts(estimates: Estimates) -> np.ndarray:
    """How many concepts each worst was chosen among, as `expand` offers them."""
    study = estimates.study
    is_worst, is_offered = study.response < 0, np.ones(len(study.response), bool)
    if not study.is_none[is_worst].any():
        is_offered &= ~study.is_none
    if estimates.options.worst_among_rest:
        is_offered &= study.response <= 0
    sizes = np.bincount(study.row_task, is_offered)[study.row_task[is_worst]]
    return np.asarray(sizes[sizes > 1])


def fit_sentence(estimates: Estimates) -> str:
    """The mean fit, beside that of chance, and the percent certainty. Empty if no respondent has a fit."""
    mean = main_fit(estimates).mean()
    if not is_known(mean):
        return ""
    chance = chance_rlh(estimates)
    against = f", against {chance:.3f} by chance" if chance else ""
    sentence = f"Mean {fit_label(estimates)} is {mean:.3f}{against}."
    certainty = percent_certainty(estimates)
    if not is_known(certainty):
        return sentence
    return f"{sentence} Percent certainty is {certainty:z.1f}%, where chance is 0% and a perfect fit 100%."


def weights_sentence(estimates: Estimates) -> str:
    """Which figures are weighted, and which are not. It is empty if the study has no unequal weights."""
    weights = estimates.study.weights
    if weights is None or np.ptp(weights) == 0:
        return ""
    if not is_weighted(estimates):
        return (
            f"No figure is weighted: the {estimates.method.title} gives everybody the same utilities, "
            "and weights do not enter the estimation."
        )
    if estimates.method.has_latent_classes:
        return (
            "The classes were estimated with the weights, so their sizes, part-worths and fit statistics are "
            "weighted, as are averages and shares. RLH and holdout scores are not."
        )
    sentence = (
        "Average utilities, importances, scores and shares are weighted. The model's own parameters, such as "
        "alpha and covariate effects, are not weighted, nor are measures of fit and holdout scores."
    )
    if classes_of(estimates) is not None:
        sentence += " The sizes and the mean utilities in the table of components are not weighted either."
    return sentence


def none_sentence(estimates: Estimates) -> str:
    """Where the None of `shown_expansion` is taken. It is empty unless there are both None and a slope."""
    means = _means(estimates, range(len(estimates.coding.factors))) if estimates.coding.none else ""
    return f"None is shown at the mean of {means}." if means else ""


def interaction_sentence(estimates: Estimates) -> str:
    """Where main effects are taken. It is empty without interactions."""
    interacting = {index for pair in estimates.coding.interactions for index in pair}
    if not interacting:
        return ""
    sentence = "Main effects are averaged over the attributes that they interact with."
    means = _means(estimates, interacting)
    if means:
        sentence += f" They hold at the mean of {means}, and interactions multiply the distance from it."
    return sentence


def base_sentences(estimates: Estimates) -> list[str]:
    """What the covariates' categories are compared with, and a caution for each base that is small."""
    bases = covariate_bases(estimates)
    if not bases:
        return []
    named = [f"{base.label} ({counted(base.sizes[base.category], 'respondent')})" for base in bases]
    cautions = filter(None, map(small_base_caution, bases))
    return [f"Each category is compared with its base, {'; '.join(named)}.", *cautions]


def _means(estimates: Estimates, among: Container[int]) -> str:
    """The slopes among these factors with their means, as "price (950.0), size (2.300)"."""
    named = []
    for index, mean in slope_means(estimates.study, estimates.coding).items():
        attribute = estimates.coding.factors[index].attribute
        if index in among and attribute.kind == "log-linear":
            named.append(f"log {attribute.name} (where {attribute.name} is {significant(np.exp(mean), 4)})")
        elif index in among:
            named.append(f"{attribute.name} ({significant(mean, 4)})")
    return listing(named)


def notes(estimates: Estimates) -> tuple[str, ...]:
    """The notes of the fit, and one more if some respondents have no utilities."""
    missing = int(np.isnan(estimates.mean).any(axis=1).sum())
    if not missing:
        return estimates.notes
    left_out = f"Averages and shares leave out {counted(missing, 'respondent')} with no utilities."
    return (*estimates.notes, left_out)
