"""What a run needs to know of the model that it samples, and the answers for the package's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.engines import SomeEngine
from hbppl.mcmc.runner.record import Trace
from hbppl.mcmc.runner.subject import BuiltIn, Subject
from hbppl.methods.hb import posterior, predictive
from hbppl.methods.hb.inputs import choose_engine
from hbppl.methods.hb.posterior import Watched
from hbppl.methods.hb.prior_text import describe_priors, note_dominant_prior
from hbppl.options.spelling import spell

_LOO = (
    "The log_likelihood group is given each respondent's own part-worths, which one task can move far. So "
    "az.loo and az.waic on it are unreliable, and change with the number of draws kept. To compare models, "
    "hold out tasks and use compare."
)


class Draws(NamedTuple):
    """All that a finished run has drawn."""

    warmup: Trace
    trace: Trace
    kept: Mapping[int, np.ndarray]
    """As `Stretch.respondents`."""


class Described(NamedTuple):
    """What a model adds to a result."""

    groups: dict[str, xr.Dataset]
    lines: list[str]
    """The model, with every prior."""
    notes: tuple[str, ...]


class Plan(Protocol):
    @property
    def subject(self) -> Subject: ...

    @property
    def engine(self) -> SomeEngine: ...

    @property
    def components(self) -> int:
        """How many of the last kept rows are the probabilities of a mixture's components."""

    def watched(self, trace: Trace) -> Watched:
        """The variables on which convergence is judged."""

    def check_finite(self, trace: Trace, iteration: int) -> None:
        """Raise an error if the latest draws have overflowed."""

    def describe(self, chains: Chains, draws: Draws) -> Described: ...


@dataclass(frozen=True)
class BuiltInPlan:
    problem: Problem
    is_searched: bool
    """Whether cross-validation chose the prior variance."""

    @property
    def subject(self) -> Subject:
        return BuiltIn()

    @property
    def engine(self) -> SomeEngine:
        return choose_engine(self.problem)

    @property
    def components(self) -> int:
        return self.problem.options.components if self.problem.options.components > 1 else 0

    def watched(self, trace: Trace) -> Watched:
        return posterior.watched(self.problem, trace)

    def check_finite(self, trace: Trace, iteration: int) -> None:
        if not all(np.isfinite(trace[name]).all() for name in ("factor", "mean_beta")):
            raise HbpplError(
                f"The sampler's numbers overflowed by iteration {iteration:,}. Give columns in large "
                f"units with {spell('linear')} in place of {spell('raw')}, or pass {spell('float64', True)}."
            )

    def describe(self, chains: Chains, draws: Draws) -> Described:
        problem, (warmup, trace, kept) = self.problem, draws
        groups = posterior.sampled_groups(problem, warmup, trace, kept)
        part_worths = {number: rows[:, : problem.design.num_parameters] for number, rows in kept.items()}
        groups |= predictive.requested_groups(
            problem, lambda: chains.placement.fetch(chains.inputs[0].arguments), trace, part_worths
        )
        notes = note_dominant_prior(problem, np.vecdot(trace["factor"], trace["factor"]).mean(axis=(0, 1)))
        if "log_likelihood" in groups:
            notes += (_LOO,)
            groups["log_likelihood"].attrs["caution"] = _LOO
        return Described(groups, describe_priors(problem, self.is_searched), notes)
