"""The non-centred form of a hierarchical model, in which NUTS does best."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.infer.reparam import Reparam

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.hierarchy import unwrap

FACTOR, STANDARD = "_factor", "_standard"


def noncentred(
    model: Callable[..., Any], *, beta: str | None = "beta", cov: str = "cov"
) -> Callable[..., Any]:
    """The same model, sampling the Cholesky factor of `cov` and the standard normals behind `beta`.

    Both named sites become deterministic. With `beta=None` the respondents stay centred, which suits
    those who each have much data.
    """
    config = {cov: _Factor()} if beta is None else {cov: _Factor(), beta: _Standard()}
    return handlers.reparam(model, config=config)


class _Factor(Reparam):
    def __call__(self, name: str, fn: Any, obs: Any) -> tuple[None, Array]:
        factor = numpyro.sample(name + FACTOR, _expect(name, fn, dist.InverseWishart).base_dist)
        return None, factor @ factor.T


class _Standard(Reparam):
    def __call__(self, name: str, fn: Any, obs: Any) -> tuple[None, Array]:
        prior = _expect(name, fn, dist.MultivariateNormal)
        standard = numpyro.sample(name + STANDARD, dist.Normal().expand(fn.shape()).to_event(1))
        return None, prior.loc + standard @ jnp.reshape(prior.scale_tril, 2 * fn.event_shape).T


def _expect(name: str, fn: Any, family: type) -> Any:
    if not isinstance(unwrap(fn), family):
        raise HbpplError(f"The site {name!r} must be {family.__name__}, not {type(unwrap(fn)).__name__}.")
    return unwrap(fn)
