"""The ways to estimate utilities: one record for each.

The rest of the package asks a method about its properties, and never compares its name. To add a method,
write its `fit` function in a file under `hbppl/methods`, and add its record here.
"""

from dataclasses import dataclass

_LOGIT_MODELS = ("choice", "allocation", "maxdiff")
_LINEAR_MODELS = ("linear",)

_EVERY_METHOD = (
    "method",
    "seed",
    "interaction",
    "constraint",
    "task_weight",
    "best_worst",
    "holdout_tasks",
    "holdout_random",
)
_CODING = ("coding", "intercept", "tying", "reference")
_COVARIATES = ("covariates", "categorical")
_COVARIANCE_PRIOR = ("prior_variance", "prior_df", "prior_covariance")
_CHAINS = (
    "error_variance", "covariance_prior", "alpha_mean", "alpha_variance", "sampler", "chains", "warmup",
    "draws", "max_draws", "keep_draws", "target_acceptance", "metropolis_step", "float64", "log_skip",
    "arviz_groups",
)  # fmt: skip


@dataclass(frozen=True)
class Method:
    """What the package needs to know about one way to get utilities."""

    name: str
    title: str
    """What summaries and reports call it."""
    objective: str = ""
    """What it computes, as one line of the model's specification. HB lists its priors instead."""
    module: str | None = None
    """The module whose `fit` runs it. It is imported only then, because JAX is slow to load.

    None for utilities that were not fitted here.
    """
    models: tuple[str, ...] = ()
    """The kinds of study that it can fit."""
    options: tuple[str, ...] = ()
    """The options that it accepts, besides those that every method does."""
    has_chains: bool = False
    """It samples a posterior, so it has draws, diagnostics and checkpoints."""
    is_drawn_elsewhere: bool = False
    """It has draws and diagnostics, of a model that it knows nothing about."""
    is_aggregate: bool = False
    """It gives everybody the same utilities."""
    has_latent_classes: bool = False
    """Each respondent has the part-worths of one of a few classes. Weights enter its estimation."""
    is_ordinal: bool = False
    """It uses only the order of each respondent's answers, so its utilities have no unit or intercept."""
    is_penalised: bool = False
    """Its penalty gives an answer even where the design does not identify every parameter."""
    predicts_purchase: bool = False
    """Its utilities are the log odds of a stated purchase likelihood."""

    def accepts(self, option: str) -> bool:
        return option in _EVERY_METHOD or option in self.options


HB = Method(
    "hb",
    "hierarchical Bayes",
    module="hbppl.methods.hb.run",
    models=_LOGIT_MODELS + _LINEAR_MODELS,
    options=(*_CODING, *_COVARIATES, *_COVARIANCE_PRIOR, *_CHAINS, "error_prior", "components", "program"),
    has_chains=True,
)
LATENT_CLASS = Method(
    "latent-class",
    "latent class logit",
    "the classes' sizes and part-worths are found by maximum likelihood; there is no prior",
    module="hbppl.methods.point.classes.run",
    models=_LOGIT_MODELS,
    options=(*_CODING, "classes", "starts"),
    has_latent_classes=True,
)
IMPORTED = Method("imported", "imported utilities", "beta_i was estimated by another program")
DRAWN_ELSEWHERE = Method(
    "draws", "draws made elsewhere", "beta_i was drawn by another program", is_drawn_elsewhere=True
)
CALIBRATED = Method(
    "calibrated",
    "calibrated utilities",
    "logit(purchase likelihood) = a_i + b_i * utility, by least squares for each respondent",
    predicts_purchase=True,
)

_ALL = (
    HB,
    Method(
        "ols",
        "least squares for each respondent",
        "beta_i minimises each respondent's squared error; there is no prior",
        module="hbppl.methods.point.ols",
        models=_LINEAR_MODELS,
        options=_CODING,
    ),
    Method(
        "monotone",
        "monotone regression for each respondent",
        "beta_i minimises each respondent's badness of order, theta; there is no prior",
        module="hbppl.methods.point.monotone",
        models=_LINEAR_MODELS,
        is_ordinal=True,
    ),
    Method(
        "rr-het",
        "RR-Het",
        "beta_i minimises squared error / gamma + (beta_i - alpha)' D^-1 (beta_i - alpha), tr D = 1",
        module="hbppl.methods.point.het",
        models=_LINEAR_MODELS,
        options=(*_CODING, *_COVARIATES, "gamma", "bootstrap"),
        is_penalised=True,
    ),
    Method(
        "log-het",
        "LOG-Het",
        "beta_i minimises logit loss / gamma + (beta_i - alpha)' D^-1 (beta_i - alpha), tr D = 1",
        module="hbppl.methods.point.het",
        models=_LOGIT_MODELS,
        options=(*_CODING, *_COVARIATES, "gamma", "bootstrap"),
        is_penalised=True,
    ),
    Method(
        "bayes-cv",
        "Bayes-CV",
        "beta_i ~ Normal(alpha, D), with the shrinkage gamma and D as point estimates",
        module="hbppl.methods.point.bayes_cv",
        models=_LINEAR_MODELS,
        options=(*_CODING, *_COVARIATES, *_COVARIANCE_PRIOR, "gamma"),
    ),
    Method(
        "logit",
        "aggregate logit",
        "one beta for everyone, by maximum likelihood; there is no prior",
        module="hbppl.methods.point.pooled",
        models=_LOGIT_MODELS,
        options=_CODING,
        is_aggregate=True,
    ),
    LATENT_CLASS,
    IMPORTED,
    DRAWN_ELSEWHERE,
    CALIBRATED,
)
METHODS = {method.name: method for method in _ALL if method.module}
"""The methods that `fit` can run, by name."""


def find_method(name: str) -> Method:
    """The record of a result's method. One from a later release gets a record with only its name."""
    return next((method for method in _ALL if method.name == name), Method(name, name))


def methods_for(model: str) -> list[Method]:
    return [method for method in METHODS.values() if model in method.models]
