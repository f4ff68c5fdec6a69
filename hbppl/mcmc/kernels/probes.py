"""Facts about a model that its code does not show, found by running it.

None of them can make a step wrong by passing where it should fail, or else they hold for all values once
they hold for random ones:

- whether the kernels' terms add up to NumPyro's own log density;
- whose each term is (see `owners`);
- whether a mean site, whose effect is proved linear, shifts all parameters by the same covariates;
- whether a gamma site looks conjugate, which only chooses the proposal of a Metropolis step.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.infer.util import compute_log_probs

from hbppl.mcmc.kernels.conjugate import log_density_slope
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.owners import NOBODY
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sites import log_density
from hbppl.mcmc.kernels.start import dispersed_start
from hbppl.mcmc.kernels.structure import MeanSite, OtherSite

_TOLERANCE = 1e-4
_SPREADS = (0.2, 1.0, 100.0)


class Start(NamedTuple):
    """Whether a chain's first values are finite."""

    density: np.ndarray
    """(respondents,)."""
    gradient: np.ndarray
    """(respondents,)."""
    sites: dict[str, np.ndarray]
    """For the density of each site outside the plate."""


class Probed(NamedTuple):
    errors: dict[str, np.ndarray]
    """By the name of each check, how far it is from holding."""
    owners: dict[str, np.ndarray]
    """By site: whose each element of its log density is."""
    start: Start | None
    """None where the data are being traced, and stand-ins were run in their place."""

    def holds(self, check: str) -> bool:
        return bool(self.errors.get(check, np.inf) < _TOLERANCE)

    def fails(self, check: str) -> bool:
        """Unlike `not holds`, it is false of a NaN, which proves nothing."""
        return bool(self.errors[check] > _TOLERANCE)


def probe(hierarchy: Hierarchy) -> Probed:
    """Compile and run the checks now, even if the caller is being traced."""
    rng = np.random.default_rng(0)
    leaves, tree = jax.tree.flatten((hierarchy.args, dict(hierarchy.kwargs)))
    traced = {i: _stand_in(leaf, rng) for i, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer)}

    def checks(stand_ins: dict[int, Array], words: Array) -> Probed:
        args, kwargs = jax.tree.unflatten(tree, [stand_ins.get(i, leaf) for i, leaf in enumerate(leaves)])
        return _checks(hierarchy.with_arguments(args, kwargs), Noise(words))

    inputs = (traced, np.array([1, 2], np.uint32))
    compiled = jax.jit(checks).lower(*inputs).compile({"xla_backend_optimization_level": 0})  # type: ignore[dict-item]
    with jax.ensure_compile_time_eval():
        probed: Probed = jax.tree.map(np.asarray, compiled(*inputs))
    return probed._replace(start=None) if traced else probed


def finiteness(hierarchy: Hierarchy, position: Position) -> Start:
    run, fit = hierarchy.at(position), hierarchy.fit(position, gradient=True)
    sites = {site["name"]: jnp.isfinite(log_density(site)).all() for site in run.outside}
    density = jnp.isfinite(fit.log_likelihood + run.log_respondent_prior)
    gradient = jnp.isfinite(fit.slope).all(axis=0)
    for name, owner in hierarchy.owners.items():
        # A row that is never finite shows no owner, but the gradient may still tell whose it is.
        is_sound = (jnp.isfinite(log_density(run.sites[name])) | (owner != NOBODY)).all()
        density = jnp.where(is_sound, density, gradient)
        sites[name] = is_sound | ~gradient.all()
    return Start(density, gradient, sites)  # type: ignore[arg-type]


def _stand_in(traced: jax.core.Tracer, rng: np.random.Generator) -> np.ndarray:
    """Harmless numbers for an argument whose own are not known yet."""
    if not jnp.issubdtype(traced.dtype, jnp.floating):
        return np.ones(traced.shape, traced.dtype)
    values = rng.uniform(0.5, 1.0, traced.shape)
    if traced.ndim == 2 and traced.shape[0] == traced.shape[1]:
        values = values @ values.T + np.eye(len(values))
    return np.asarray(values, traced.dtype)


def _checks(hierarchy: Hierarchy, noise: Noise) -> Probed:
    structure, rng = hierarchy.structure, np.random.default_rng(1)
    owners = hierarchy.find_owners()
    hierarchy = hierarchy.with_owners(owners)
    here, there = hierarchy.anywhere(rng), hierarchy.anywhere(rng)

    def gaps(spread: Array) -> Array:
        scaled = here._replace(mean=spread * here.mean, factor=spread * here.factor, beta=spread * here.beta)
        return _gaps_to_numpyro(hierarchy, scaled)

    population, rest = jnp.nanmax(jax.lax.map(gaps, jnp.asarray(_SPREADS)), axis=0)
    errors = {"population": population, "rest": rest}
    for site in structure.means:
        errors |= _mean_errors(hierarchy, site, here, hierarchy.values(there)[site.name])
    for other in structure.conjugate:
        errors[f"gamma {other.name}"] = _gamma_error(hierarchy, other, here, there.others[other.name])
    return Probed(errors, owners, finiteness(hierarchy, dispersed_start(noise, hierarchy)))  # type: ignore[arg-type]


def _gaps_to_numpyro(hierarchy: Hierarchy, position: Position) -> Array:
    """(2,): the relative errors of the population's terms, and of all the others."""
    structure, run = hierarchy.structure, hierarchy.at(position)
    values = hierarchy.constrain(hierarchy.values(position))
    model = handlers.block(handlers.substitute(hierarchy.model, values), hide=list(structure.missing))
    declared, _ = compute_log_probs(model, hierarchy.args, dict(hierarchy.kwargs), {})
    own = [declared.pop(name) for name in (structure.beta, *structure.own)]
    jacobians = [site["log_jacobian"].sum() for site in run.sites.values() if "log_jacobian" in site]

    def gap(found: Array, terms: list[Array]) -> Array:
        return jnp.abs(found - sum(terms)) / (position.beta.size + sum(jnp.abs(term) for term in terms))

    of_population = hierarchy.population.log_prior(run)
    rest = run.log_likelihood.sum() + sum(log_density(site).sum() for site in run.outside)
    return jnp.stack(
        [
            gap(of_population + run.log_respondent_prior.sum(), own),
            gap(rest, [*declared.values(), *jacobians]),
        ]
    )


def _mean_errors(hierarchy: Hierarchy, site: MeanSite, here: Position, step: Array) -> dict[str, Array]:
    """Whether the site's rows, or its columns, each shift all parameters by one covariate."""
    size, values = hierarchy.structure.num_parameters, hierarchy.values(here)

    def location(value: Array) -> Array:
        return hierarchy.at_values(values | {site.name: value}, here).location.T

    _, shift = jax.linearize(location, values[site.name])
    errors = {}
    if site.shape[-1] == size:
        errors[f"rows {site.name}"] = _separable(shift, step, lambda rows: rows)
    if len(site.shape) == 2 and site.shape[0] == size:
        errors[f"columns {site.name}"] = _separable(shift, step.T, jnp.transpose)
    return errors


def _separable(shift: Callable[[Array], Array], step: Array, orient: Callable[[Array], Array]) -> Array:
    """How far the linear map `shift` is from treating every parameter as it treats the first."""

    def as_first(column: Array) -> Array:
        return shift(orient(jnp.zeros_like(step).at[..., 0].set(column)))[:, 0]

    found, expected = jax.vmap(as_first, -1, -1)(step), shift(orient(step))
    return jnp.abs(found - expected).max() / jnp.abs(expected).max()


def _gamma_error(hierarchy: Hierarchy, site: OtherSite, here: Position, step: Array) -> Array:
    """Whether the slope of the log density in t = ±log(value) is `b exp(-t) - a`, element by element."""
    start = site.conjugate_sign * here.others[site.name]
    points = jnp.stack([start, start - 1, start + 3 * step, start + 2 + step])
    slopes = jax.lax.map(log_density_slope(hierarchy, here, site), points)
    rate = (slopes[1] - slopes[0]) / (jnp.e - 1)
    expected = slopes[0] + rate * (jnp.exp(start - points) - 1)
    return jnp.max(jnp.abs(slopes - expected) / jnp.abs(slopes).max(axis=0))
