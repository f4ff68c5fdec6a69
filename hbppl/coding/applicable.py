"""Which options mean something for a model and a method, so that none is silently ignored."""

from collections.abc import Iterable

from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.methods import Method, methods_for
from hbppl.options.spelling import spell
from hbppl.study.names import a_study
from hbppl.study.study import Model

# The options that belong to one kind of study.
_MODEL_OF: dict[str, Model] = {
    "intercept": "linear",
    "error_variance": "linear",
    "metropolis_step": "linear",
    "task_weight": "allocation",
}


def inapplicable(options: FitOptions, model: Model) -> dict[str, str]:
    """The given options that would have no effect, each with the reason as the end of a sentence."""
    method = options.estimator
    reasons = {}
    for name in options.given():
        accepting = [other for other in methods_for(model) if other.accepts(name)]
        if _MODEL_OF.get(name, model) != model:
            reasons[name] = f"is for {_MODEL_OF[name]} models, and this is {a_study(model)}"
        elif not accepting:
            reasons[name] = f"is not used by any method that fits {a_study(model)}"
        elif method not in accepting:
            reasons[name] = f"is for {_either(accepting)}, and the method is {method.name}"
    if options.prior_variance == "auto" and not method.has_chains:
        samplers = [other for other in methods_for(model) if other.has_chains]
        reason = f"can be auto only with {_either(samplers)}: {method.name} tunes its own shrinkage"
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


def _either(methods: Iterable[Method]) -> str:
    return " or ".join(spell("method", method.name) for method in methods)
