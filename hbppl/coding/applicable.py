"""Which options mean something for a model and a method, so that none is silently ignored.

An option that cannot apply is refused. Where a release has accepted it, it only gets a warning.
"""

from collections.abc import Iterable

from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.methods import Method, methods_for
from hbppl.options.samplers import NUTS
from hbppl.options.spelling import spell
from hbppl.study.names import a_study
from hbppl.study.study import Model, Study

# The options that belong to one kind of study.
_MODEL_OF: dict[str, Model] = {
    "intercept": "linear",
    "error_variance": "linear",
    "error_prior": "linear",
    "metropolis_step": "linear",
    "task_weight": "allocation",
}
# No one fit can use all of these, but the `settings` of every run.json hold them all.
_IN_EVERY_RECORD = frozenset(
    (
        "method",
        "tying",
        "task_weight",
        "error_variance",
        "prior_df",
        "sampler",
        "chains",
        "max_draws",
        "float64",
    )
)
# A program declares its own model, so none of these could have an effect.
_OF_THE_BUILT_IN_MODEL = (
    "prior_variance", "prior_df", "prior_covariance", "covariance_prior", "alpha_mean", "alpha_variance",
    "error_variance", "error_prior", "components", "constraint", "arviz_groups",
)  # fmt: skip


def refuse_options_of_built_in(options: FitOptions) -> None:
    for name in _OF_THE_BUILT_IN_MODEL:
        if options.program is not None and name in options.given():
            raise HbpplError(
                f"{spell(name)} is for the built-in model, and {spell('program')} replaces that. "
                "Leave it out, and write what you want in the program."
            )


def inapplicable(options: FitOptions, model: Model) -> dict[str, str]:
    """The given options that are refused, each with the reason as the end of a sentence."""
    method = options.estimator
    reasons = _meant_for_others(options.given(), method, model)
    if options.prior_variance == "auto" and not method.has_chains:
        samplers = [other for other in methods_for(model) if other.has_chains]
        reason = f"can be auto only with {_either(samplers)}: {method.name} tunes its own shrinkage"
        reasons.setdefault("prior_variance", reason)
    if options.prior_variance == "auto" and options.covariance_prior == "learned":
        reason = f"cannot be auto with {spell('covariance_prior', 'learned')}, which learns its own scales"
        reasons.setdefault("prior_variance", reason)
    if options.tying == "after" and not options.constraint:
        reasons["tying"] = f"needs a {spell('constraint')}"
    if options.alpha_mean and options.alpha_variance is None:
        reason = f"needs {spell('alpha_variance')}, without which the prior on alpha is flat"
        reasons.setdefault("alpha_mean", reason)
    if options.prior_covariance is not None and options.prior_variance is not None:
        reasons.setdefault("prior_variance", f"is replaced by {spell('prior_covariance')}")
    return reasons


def refuse_inapplicable(options: FitOptions, model: Model) -> None:
    """Raise an error if the method cannot fit the model, or if an option would have no effect."""
    if model not in options.estimator.models:
        names = ", ".join(method.name for method in methods_for(model))
        raise HbpplError(
            f"{spell('method', options.method)} cannot fit {a_study(model)}. Choose from {names}."
        )
    reasons = inapplicable(options, model)
    if reasons:
        name = next(iter(reasons))
        raise HbpplError(f"{spell(name)} {reasons[name]}. Leave it out.")


def ineffective(options: FitOptions, study: Study) -> dict[str, str]:
    """The options that the user set to no effect, even at their defaults, each with the reason.

    It takes the options as the user gave them, before any default is filled in. A run's whole
    settings, passed back, list every default, so among those only the other values count as set.
    """
    chosen = options.given() if options.named >= _IN_EVERY_RECORD else options.stated()
    stated = [name for name, value in chosen.items() if value != ()]
    reasons = _overridden(options, study) | _meant_for_others(stated, options.estimator, study.model)
    return {name: reasons[name] for name in stated if name in reasons}


def study_has_worsts(study: Study) -> bool:
    """Whether anybody picked a worst concept."""
    return study.model != "linear" and bool((study.response < 0).any())


def _meant_for_others(names: Iterable[str], method: Method, model: Model) -> dict[str, str]:
    """Those of the options that belong to another method or another kind of study."""
    reasons = {}
    for name in names:
        accepting = [other for other in methods_for(model) if other.accepts(name)]
        if _MODEL_OF.get(name, model) != model:
            reasons[name] = f"is for {_MODEL_OF[name]} models, and this is {a_study(model)}"
        elif not accepting:
            reasons[name] = f"is not used by any method that fits {a_study(model)}"
        elif method not in accepting:
            reasons[name] = f"is for {_either(accepting)}, and the method is {method.name}"
    return reasons


def _overridden(options: FitOptions, study: Study) -> dict[str, str]:
    """The options that the study or the other options leave with nothing to do, whether set or not."""
    reasons = {}
    if options.covariance_prior != "inverse-wishart":
        reasons["prior_df"] = f"is for the inverse-wishart prior, and the prior is {options.covariance_prior}"
    if options.draws is not None:
        reasons["max_draws"] = f"limits a run to convergence, and {spell('draws')} fixes this run's length"
    if not study_has_worsts(study):
        reasons["best_worst"] = "is for worst answers, and this study has none"
    if not options.constraint:
        reasons["tying"] = f"needs a {spell('constraint')}"
    elif options.tying == "simultaneous" and not options.estimator.has_chains:
        reasons["tying"] = f"cannot change when {options.method} applies constraints"
    if not any(attribute.levels for attribute in study.attributes):
        reasons["coding"] = "is for attributes with levels, and this study has only slopes"
    if options.warmup == 0:
        reasons["target_acceptance"] = f"guides the tuning, which {spell('warmup', 0)} leaves out"
    elif _draws_exactly(options, study):
        reasons["target_acceptance"] = "is for steps that can be rejected, and this fit draws exactly"
    return reasons


def _draws_exactly(options: FitOptions, study: Study) -> bool:
    """Whether respondents are drawn from their normal conditional, which needs no tuning."""
    if options.program is not None:  # Its likelihood need not be normal.
        return False
    is_tied = bool(options.constraint) and options.tying == "simultaneous"
    is_gibbs = options.sampler != NUTS.name
    return study.model == "linear" and is_gibbs and not is_tied and not options.metropolis_step


def _either(methods: Iterable[Method]) -> str:
    return " or ".join(spell("method", method.name) for method in methods)
