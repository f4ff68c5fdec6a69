"""The non-centred form of a hierarchical model, in which NUTS does best."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.infer.reparam import Reparam

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.sites import Model, unwrap

FACTOR, STANDARD = "_factor", "_standard"


def noncentred(model: Model, *, beta: str | None = "beta", cov: str = "cov") -> Model:
    """The same model, sampling the Cholesky factor of `cov` and the standard normals behind `beta`.

    Parameters
    ----------
    model
        A NumPyro model with a `MultivariateNormal` site for the respondents and an `InverseWishart`
        site for its covariance.
    beta
        The name of the respondents' site. With None the respondents stay centred, which suits those
        who each have much data.
    cov
        The name of the covariance's site.

    Returns
    -------
    A model with the same arguments and posterior, in which both named sites are deterministic.

    Examples
    --------
    >>> import hbppl, numpy as np, numpyro, numpyro.distributions as dist
    >>> def model():
    ...     cov = numpyro.sample("cov", dist.InverseWishart(5.0, np.eye(2)))
    ...     with numpyro.plate("respondent", 30):
    ...         numpyro.sample("beta", dist.MultivariateNormal(np.zeros(2), cov))
    >>> seeded = numpyro.handlers.seed(hbppl.noncentred(model), 0)
    >>> sites = numpyro.handlers.trace(seeded).get_trace()
    >>> [name for name, site in sites.items() if site["type"] == "sample"]
    ['cov_factor', 'beta_standard']
    """
    config: dict[str, Reparam] = {cov: _Factor()}
    if beta is not None:
        config[beta] = _Standard()
    return handlers.reparam(model, config=config)


class _Factor(Reparam):
    def __call__(self, name: str, fn: dist.Distribution, obs: Array | None) -> tuple[None, Array]:
        factor = numpyro.sample(name + FACTOR, _expect(name, fn, dist.InverseWishart).base_dist)
        return None, factor @ factor.T


class _Standard(Reparam):
    def __call__(self, name: str, fn: dist.Distribution, obs: Array | None) -> tuple[None, Array]:
        prior = _expect(name, fn, dist.MultivariateNormal)
        standard = numpyro.sample(name + STANDARD, dist.Normal().expand(fn.shape()).to_event(1))
        return None, prior.loc + standard @ jnp.reshape(prior.scale_tril, 2 * fn.event_shape).T


def _expect(name: str, fn: dist.Distribution, family: type) -> dist.Distribution:
    if not isinstance(unwrap(fn), family):
        raise HbpplError(f"The site {name!r} must be {family.__name__}, not {type(unwrap(fn)).__name__}.")
    return unwrap(fn)
