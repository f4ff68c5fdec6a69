"""Facts about a model that its code does not show, found by running it at arbitrary values."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbppl.mcmc.kernels.conjugate import log_density_slope
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.sites import unwrap
from hbppl.mcmc.kernels.structure import MeanSite, OtherSite, Structure

_TOLERANCE = 1e-4


class Probed(NamedTuple):
    structure: Structure
    """With only the exact draws that hold."""
    uses_cov: bool
    """Whether the covariance of `beta` is the site `cov` as it is."""
    independent: bool
    """Whether each respondent's likelihood uses only that respondent's parameters."""


def probe(hierarchy: Hierarchy) -> Probed:
    """Keep the exact draws that the structure proposes only where their algebra holds."""
    structure = hierarchy.structure
    errors = _measure(hierarchy)

    def holds(name: str) -> bool:
        return bool(errors.get(name, np.inf) < _TOLERANCE)

    means: list[MeanSite] = []
    others = [
        site if holds(f"gamma {site.name}") else site._replace(conjugate_sign=0) for site in structure.others
    ]
    for site in structure.means:
        if holds(f"rows {site.name}") or holds(f"columns {site.name}"):
            means.append(site._replace(transposed=not holds(f"rows {site.name}")))
        else:
            others.append(OtherSite(site.name, site.shape))
    return Probed(
        dataclasses.replace(structure, means=tuple(means), others=tuple(others), gaussian=holds("quadratic")),
        # A NaN proves nothing, so it refuses nothing.
        uses_cov=not errors["cov"] > _TOLERANCE,
        independent=not errors["independent"] > _TOLERANCE,
    )


def _measure(hierarchy: Hierarchy) -> dict[str, float]:
    """Compile and run the checks now, even if the caller is being traced."""
    rng = np.random.default_rng(0)
    leaves, tree = jax.tree.flatten((hierarchy.args, dict(hierarchy.kwargs)))
    arrays = {
        index: _stand_in(leaf, rng) if isinstance(leaf, jax.core.Tracer) else leaf
        for index, leaf in enumerate(leaves)
        if isinstance(leaf, jax.Array) or (isinstance(leaf, np.ndarray) and leaf.dtype.kind == "f")
    }

    def anywhere() -> Position:
        shapes = hierarchy.structure.abstract_position
        position = jax.tree.map(lambda s: rng.uniform(-0.5, 0.5, s.shape).astype(s.dtype), shapes)
        size = len(position.factor)
        return position._replace(
            factor=np.tril(position.factor) / size + np.eye(size, dtype=shapes.factor.dtype)
        )

    def errors(arrays: dict[int, Array], here: Position, there: Position) -> dict[str, Array]:
        args, kwargs = jax.tree.unflatten(tree, [arrays.get(i, leaf) for i, leaf in enumerate(leaves)])
        return _errors(hierarchy.with_arguments(args, kwargs), here, there)

    inputs = (arrays, anywhere(), anywhere())
    compiled = jax.jit(errors).lower(*inputs).compile()
    with jax.ensure_compile_time_eval():
        return {name: float(error) for name, error in compiled(*inputs).items()}


def _stand_in(traced: jax.core.Tracer, rng: np.random.Generator) -> np.ndarray:
    """Harmless numbers for an argument whose own are not known yet."""
    if not jnp.issubdtype(traced.dtype, jnp.floating):
        return np.ones(traced.shape, traced.dtype)
    values = rng.uniform(0.5, 1.0, traced.shape)
    if traced.ndim == 2 and traced.shape[0] == traced.shape[1]:
        values = values @ values.T + np.eye(len(values))
    return np.asarray(values, traced.dtype)


def _errors(hierarchy: Hierarchy, here: Position, there: Position) -> dict[str, Array]:
    structure = hierarchy.structure
    values = hierarchy.values(here)
    prior = unwrap(hierarchy.trace(values)[structure.beta]["fn"])
    errors = {"cov": _gap(prior.covariance_matrix, values[structure.cov])}

    def log_likelihood(beta: Array) -> Array:
        return hierarchy.at(here._replace(beta=beta)).log_likelihood

    moved = jnp.arange(structure.num_respondents) % 3 == 0
    before, after = jax.lax.map(
        log_likelihood, jnp.stack([here.beta, jnp.where(moved, there.beta, here.beta)])
    )
    errors["independent"] = _gap(jnp.where(moved, before, after), before)

    if structure.gaussian:
        # The curvature is constant. This rules out steps, which have none: a cubic's coefficient is 0.
        line = jnp.arange(-3.0, 4.0, 2.0)[:, None, None] * there.beta * 4
        a, b, c, d = jax.lax.map(log_likelihood, here.beta + line)
        errors["quadratic"] = jnp.max(jnp.abs(a - 3 * b + 3 * c - d) / (1 + jnp.abs(a) + jnp.abs(d))) * 10
    for site in structure.means:
        errors |= _mean_errors(hierarchy, site, values, hierarchy.values(there)[site.name])
    for other in structure.conjugate:
        errors[f"gamma {other.name}"] = _gamma_error(hierarchy, other, here, there.others[other.name])
    return errors


def _mean_errors(
    hierarchy: Hierarchy, site: MeanSite, values: dict[str, Array], step: Array
) -> dict[str, Array]:
    """Whether the site's rows, or its columns, each shift all parameters by one covariate."""
    size = hierarchy.structure.num_parameters

    def location(value: Array) -> Array:
        loc = unwrap(hierarchy.trace(values | {site.name: value})[hierarchy.structure.beta]["fn"]).loc
        return jnp.broadcast_to(loc, (*loc.shape[:-1], size)).reshape(-1, size)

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

    return _gap(jax.vmap(as_first, -1, -1)(step), shift(orient(step)))


def _gamma_error(hierarchy: Hierarchy, site: OtherSite, here: Position, step: Array) -> Array:
    """Whether the slope of the log density in t = ±log(value) is `b exp(-t) - a`, element by element."""
    start = site.conjugate_sign * here.others[site.name]
    points = jnp.stack([start, start - 1, start + 3 * step, start + 2 + step])
    slopes = jax.lax.map(log_density_slope(hierarchy, here, site), points)
    rate = (slopes[1] - slopes[0]) / (jnp.e - 1)
    expected = slopes[0] + rate * (jnp.exp(start - points) - 1)
    return jnp.max(jnp.abs(slopes - expected) / jnp.abs(slopes).max(axis=0))


def _gap(found: Array, expected: Array) -> Array:
    return jnp.max(jnp.abs(found - expected) / (1 + jnp.abs(expected)))
