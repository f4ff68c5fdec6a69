"""The plan of a run that samples a user's program."""

import contextlib
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.infer.util import initialize_model

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels import faults
from hbppl.mcmc.kernels.analysis import read_hierarchy
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.latent import latent_sites, trace_anywhere
from hbppl.mcmc.kernels.sites import Site, unwrap
from hbppl.mcmc.kernels.structure import SiteNames
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.engines import SomeEngine
from hbppl.mcmc.runner.nuts import PlainNutsEngine
from hbppl.mcmc.runner.own_program import LOCATION, VARIANCE, OwnProgram
from hbppl.mcmc.runner.own_sites import KeptSite, OwnSites
from hbppl.mcmc.runner.record import Trace
from hbppl.methods.hb.inputs import choose_engine
from hbppl.methods.hb.own import holdout
from hbppl.methods.hb.own.arrays import study_arrays
from hbppl.methods.hb.own.groups import axes_of, own_groups, shared_sites
from hbppl.methods.hb.own.loading import Program, blamed_on, file_of
from hbppl.methods.hb.plan import Described, Draws
from hbppl.methods.hb.posterior import Watched
from hbppl.methods.holdout import OWN_SCORES, scores_of_predictions
from hbppl.options.samplers import METROPOLIS, NUTS
from hbppl.options.spelling import spell


def read_sites(problem: Problem, program: Program) -> OwnSites:
    """The program's sites on this study. It only traces the program."""
    with _blamed(problem, program):
        try:
            return OwnSites.read(program, study_arrays(problem))
        except faults.UnsupportedModelError as error:
            raise HbpplError(f"The program cannot be fitted: {error.reason}. {error.advice}") from None


@dataclass(frozen=True)
class OwnPlan:
    problem: Problem
    subject: OwnProgram

    @classmethod
    def checked(cls, problem: Problem, program: Program) -> Self:
        """The plan, unless the sampler would be wrong on this program or could not start."""
        sites = read_sites(problem, program)
        with _blamed(problem, program):
            plan = cls(problem, OwnProgram(sites, _hierarchy(problem, sites), sites.owners()))
            if isinstance(plan.engine, PlainNutsEngine):
                _check_plain_start(plan.engine, plan.subject)
            if problem.holdout is not None:
                holdout.refuse_unscorable(plan.subject)
        return plan

    @property
    def engine(self) -> SomeEngine:
        options = self.problem.options
        if self.subject.hierarchy is not None:
            return choose_engine(self.problem)
        target = options.target_acceptance or PlainNutsEngine.target_acceptance
        return PlainNutsEngine(options.warmup or 0, target, sites=self.subject.sites)

    @property
    def components(self) -> int:
        return self.subject.components

    def watched(self, trace: Trace) -> Watched:
        """The population's means and variances, and the shared sites that they do not sum up."""
        own, parameters = self.subject.sites, self.problem.coding.parameters
        if LOCATION in trace:
            means, variances = trace[LOCATION], trace[VARIANCE]
        else:
            means, variances = trace["mean"][..., 0, :], np.vecdot(trace["factor"], trace["factor"])
        size = means.shape[-1]
        labels = parameters if size == len(parameters) else [f"beta[{index}]" for index in range(size)]
        names = [f"{moment} of {label}" for moment in ("mean", "variance") for label in labels]
        columns, values = [means, variances], shared_sites(trace)
        for site in self._watched_sites:
            axes = list(axes_of(self.problem, own, site).values())
            for index in np.ndindex(site.shape):
                place = ", ".join(str(axis[position]) for axis, position in zip(axes, index, strict=True))
                names.append(f"site {site.name}[{place}]" if place else f"site {site.name}")
            columns.append(values[site.name].reshape(*means.shape[:2], -1))
        return Watched(names, np.concatenate(columns, axis=-1))

    def check_finite(self, trace: Trace, iteration: int) -> None:
        own = self.subject.sites
        latent = {site.name for site in own.kept if site.is_latent}
        values = {name: draws for name, draws in shared_sites(trace).items() if name in latent}
        values[own.part_worths] = trace["mean_beta"]
        infinite = [repr(name) for name, draws in values.items() if not np.isfinite(draws).all()]
        if infinite:
            faults.refuse_draws(infinite)

    def describe(self, chains: Chains, draws: Draws) -> Described:
        problem, own = self.problem, self.subject.sites
        groups, notes = own_groups(problem, own, draws), []
        if problem.holdout is not None and problem.holdout.num_observations:
            with _blamed(problem, own.model):
                predicted = holdout.predict(problem, problem.holdout, own, draws)
            groups[OWN_SCORES] = scores_of_predictions(problem, predicted)
        if own.too_large:
            names = listing(repr(site.name) for site in own.too_large)
            notes.append(f"The draws of {names} were not kept, because each has too many values.")
        if self.subject.owners is None and not problem.design.is_linear:
            notes.append(
                "RLH is that of the plain logit, because the program's likelihood is not by respondent."
            )
        return Described(groups, _lines(problem, own), tuple(notes))

    @property
    def _watched_sites(self) -> list[KeptSite]:
        """Not those that only make up the covariance or a mixture, whose labels or signs may switch."""
        hierarchy = self.subject.hierarchy
        shared = [site for site in self.subject.sites.kept if site.is_latent and site.axis is None]
        if hierarchy is None:
            return shared
        structure = hierarchy.structure
        summed_up = {*structure.own, *(site.name for site in structure.scales if not site.in_likelihood)}
        return [site for site in shared if site.name not in summed_up]


def _blamed(problem: Problem, program: Program) -> contextlib.AbstractContextManager[None]:
    return blamed_on(problem.options.program or "", file_of(program))


def _hierarchy(problem: Problem, own: OwnSites) -> Hierarchy | None:
    """None where NUTS is to sample a program that the kernels cannot."""
    sampler = problem.options.sampler
    try:
        hierarchy = read_hierarchy(own.model, (own.data,), {}, SiteNames(), sampler != METROPOLIS.name)
    except faults.UnsupportedModelError as error:
        if sampler == NUTS.name:
            return None
        advice = f"{error.advice} Or fit it as it is" if error.advice else "Fit it"
        raise HbpplError(
            f"The {sampler} sampler cannot take this program: {error.reason}. "
            f"{advice} with {spell('sampler', NUTS.name)}."
        ) from None
    return hierarchy


def _check_plain_start(engine: PlainNutsEngine, program: OwnProgram) -> None:
    own = program.sites

    @jax.jit
    def is_valid(rng_key: jax.Array) -> tuple[jax.Array, jax.Array]:
        start = initialize_model(rng_key, engine.kernel.model, model_args=(own.data,)).param_info
        parts = jax.tree.leaves((start.potential_energy, start.z_grad))
        values = {
            name: site["value"]
            for name, site in latent_sites(trace_anywhere(own.model, (own.data,), {})).items()
        }
        by_respondent = (
            own.log_likelihood(own.trace(values), program.owners) if program.owners is not None else 0.0
        )
        is_finite = jnp.stack([jnp.isfinite(part).all() for part in parts]).all()
        return is_finite, jnp.isfinite(by_respondent)

    is_finite, by_respondent = is_valid(jax.random.key(0))
    if not is_finite:
        faults.require_finite_start(np.ravel(by_respondent))
        raise HbpplError(
            "The program's log density or its gradient is not finite at the start. Look for NaN in it."
        )


def _lines(problem: Problem, own: OwnSites) -> list[str]:
    """The program's name, and each sample site with its distribution."""
    sites: dict[str, Site] = {}
    jax.eval_shape(lambda: sites.update(trace_anywhere(own.model, (own.data,), {})))
    lines = [f"the program {problem.options.program}, whose part-worths are its site {own.part_worths}"]
    for name, site in sites.items():
        if site["type"] != "sample":
            continue
        prior = unwrap(site["fn"])
        while isinstance(prior, dist.MaskedDistribution):
            prior = unwrap(prior.base_dist)
        if isinstance(prior, dist.Unit):
            lines.append(f"{name}: a factor of the likelihood")
        else:
            lines.append(f"{name} ~ {type(prior).__name__}{', observed' if site['is_observed'] else ''}")
    return lines
