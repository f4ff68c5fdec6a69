"""A user's own program as the subject of a run. Its data are constants, so it may compute on them freely."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbppl.mcmc.kernels import mixture
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.model.program import ModelArguments
from hbppl.mcmc.runner.own_sites import OwnSites
from hbppl.mcmc.runner.subject import SITE, Observed

LOCATION, VARIANCE = "population_location", "population_variance"
"""In a trace: the mean and the variances of the program's own population, whatever its part-worths are."""

# It lets a covariance of fewer respondents than parameters have a factor.
_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class OwnProgram:
    """Its `extra` is the rows of `OwnSites.to_rows`, and then a mixture's probability of each component."""

    sites: OwnSites
    hierarchy: Hierarchy | None
    """None for a program that the kernels cannot take, whose positions are its latent sites by name."""
    owners: Mapping[str, np.ndarray] | None
    """Those of `OwnSites.owners`."""

    is_built_in: ClassVar[bool] = False

    @property
    def components(self) -> int:
        return self.hierarchy.structure.components if self.hierarchy else 0

    def reader(self, shapes: ModelArguments) -> Callable[[ModelArguments], Hierarchy | None]:
        return lambda arguments: self.hierarchy

    def observe(
        self,
        model: Hierarchy | None,
        positions: Position | dict[str, Array],
        log_likelihood: Array | None,
    ) -> Observed:
        return jax.lax.map(lambda draw: self._observe(*draw), (positions, log_likelihood))

    def _observe(self, position: Position | dict[str, Array], log_likelihood: Array | None) -> Observed:
        """One draw."""
        own, hierarchy, data = self.sites, self.hierarchy, self.sites.data
        if hierarchy is not None and isinstance(position, Position):
            sites = hierarchy.trace(hierarchy.values(position))
        else:
            sites = own.trace(dict(position))  # type: ignore[arg-type]
        beta = jnp.asarray(sites[own.part_worths]["value"], float).reshape(len(data.x), -1).T
        trace = {
            SITE + site.name: jnp.asarray(sites[site.name]["value"]) for site in own.kept if site.axis is None
        }
        trace |= _sample_moments(beta)
        extra = own.to_rows(sites)
        if hierarchy is not None and isinstance(position, Position):
            trace |= self._population(hierarchy, position)
            if self.components:
                extra = jnp.concatenate([extra, mixture.membership(hierarchy, position)])
            if any(
                site.axis is not None or site.name in hierarchy.structure.long
                for site in hierarchy.structure.others
            ):
                log_likelihood = None  # The kernels count those sites' priors in it.
        if log_likelihood is None:
            by_logit = self.owners is None
            log_likelihood = (
                data.log_likelihood(beta.T) if by_logit else own.log_likelihood(sites, self.owners or {})
            )
        return Observed(beta, log_likelihood, trace, extra)

    def _population(self, hierarchy: Hierarchy, position: Position) -> dict[str, Array]:
        """Where the part-worths are the population's own, its moments replace those of the respondents."""
        run = hierarchy.at(position)
        location, factor = run.location, run.respondent_prior.factor
        found = {LOCATION: location.mean(axis=1), VARIANCE: (factor**2).sum(axis=1)}
        has_moments = hierarchy.population.is_normal or self.components
        if has_moments and self.sites.part_worths == hierarchy.structure.beta and location.shape[1] == 1:
            found |= {"mean": location.T, "factor": factor}
        return found


def _sample_moments(beta: Array) -> dict[str, Array]:
    """From (parameters, respondents)."""
    mean, identity = beta.mean(axis=1, keepdims=True), jnp.eye(len(beta))
    cov = (beta - mean) @ (beta - mean).T / max(beta.shape[1] - 1, 1)
    return {"mean": mean.T, "factor": jnp.linalg.cholesky(cov * (1 + _RIDGE * identity) + 1e-20 * identity)}
