"""Which options mean something for a model and a method, so that none is silently ignored."""

from hbppl.errors import HbpplError
from hbppl.options.base import flag
from hbppl.options.fitting import METHODS, FitOptions
from hbppl.study.names import a_study
from hbppl.study.study import Model

_LINEAR_METHODS = ("hb", "ols", "monotone", "rr-het", "bayes-cv")
_LOGIT_METHODS = ("hb", "log-het", "logit")
_SHRINKING = ("rr-het", "log-het")

# An option that is not listed belongs to HB alone.
_METHODS_OF = {
    **dict.fromkeys(
        ("method", "seed", "interaction", "constraint", "task_weight", "holdout_tasks", "holdout_random"),
        METHODS,
    ),
    **dict.fromkeys(("coding", "intercept"), tuple(name for name in METHODS if name != "monotone")),
    **dict.fromkeys(("covariates", "categorical"), ("hb", "bayes-cv", *_SHRINKING)),
    **dict.fromkeys(("prior_variance", "prior_df", "prior_covariance"), ("hb", "bayes-cv")),
    "bootstrap": _SHRINKING,
    "gamma": (*_SHRINKING, "bayes-cv"),
    "tying": tuple(name for name in METHODS if name != "monotone"),
}
_MODELS_OF = {
    **dict.fromkeys(("intercept", "error_variance", "metropolis_step"), ("linear",)),
    "task_weight": ("allocation",),
}


def methods_for(model: Model) -> tuple[str, ...]:
    return _LINEAR_METHODS if model == "linear" else _LOGIT_METHODS


def inapplicable(options: FitOptions, model: Model) -> dict[str, str]:
    """The given options that would have no effect, each with what it needs."""
    needs = {}
    for name in options.given():
        methods = [method for method in _METHODS_OF.get(name, ("hb",)) if method in methods_for(model)]
        if model not in _MODELS_OF.get(name, (model,)):
            needs[name] = f"is for {_MODELS_OF[name][0]} models, and this is {a_study(model)}"
        elif not methods:
            needs[name] = f"is for no method of {a_study(model)}"
        elif options.method not in methods:
            needs[name] = f"is for --method {' or '.join(methods)}, and the method is {options.method}"
    if options.prior_variance == "auto" and options.method == "bayes-cv":
        needs["prior_variance"] = "auto is for --method hb, and bayes-cv tunes its own shrinkage"
    if options.tying == "after" and not options.constraint:
        needs["tying"] = "needs a --constraint"
    if options.alpha_mean and options.alpha_variance is None:
        needs.setdefault("alpha_mean", "needs --alpha-variance, without which the prior on alpha is flat")
    if options.prior_covariance is not None and options.prior_variance is not None:
        needs.setdefault("prior_variance", "is replaced by --prior-covariance")
    return needs


def refuse_inapplicable(options: FitOptions, model: Model) -> None:
    if options.method not in methods_for(model):
        raise HbpplError(
            f"--method {options.method} cannot fit {a_study(model)}. "
            f"Choose from {', '.join(methods_for(model))}."
        )
    for name, need in inapplicable(options, model).items():
        raise HbpplError(f"{flag(name)} {need}. Leave it out.")
