"""The non-centred form of a hierarchical model, in which NUTS does best."""

import functools

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.infer.reparam import Reparam

from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels.inverse_wishart import is_inverse_wishart
from hbppl.mcmc.kernels.latent import is_normal
from hbppl.mcmc.kernels.sites import Model, Site, unwrap

FACTOR, STANDARD = "_factor", "_standard"


def noncentred(model: Model, *, beta: str | None = "beta", cov: str | None = "cov") -> Model:
    """The same model, sampling the Cholesky factor of `cov` and the standard normals behind `beta`.

    Parameters
    ----------
    model
        A NumPyro model with a `MultivariateNormal` or `Normal` site for the respondents.
    beta
        The name of the respondents' site. With None the respondents stay centred, which suits those
        who each have much data.
    cov
        The name of an `InverseWishart` site for their covariance. Any other prior stays as it is, and
        needs no name.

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
    reparams: dict[str | None, Reparam] = {cov: _Factor(), beta: _Standard()}
    named = {name: reparam for name, reparam in reparams.items() if name is not None}

    @functools.wraps(model, updated=())
    def reparametrised(*args: object, **kwargs: object) -> object:
        seen: list[str] = []

        def config(site: Site) -> Reparam | None:
            is_chosen = site["name"] in named and (site["name"] != "cov" or is_inverse_wishart(site))
            seen.append(site["name"])
            return named[site["name"]] if is_chosen else None

        returned = handlers.reparam(model, config=config)(*args, **kwargs)
        for role, name in (("beta", beta), ("cov", cov)):
            # A model need not have a site "cov", so only another name for it is insisted on.
            if name is not None and name not in seen and (role, name) != ("cov", "cov"):
                known = listing((repr(each) for each in seen if not each.endswith((FACTOR, STANDARD))), 20)
                raise HbpplError(
                    f"The model has no sample site {name!r}, only {known}. Name yours with {role}=."
                )
        return returned

    return reparametrised


def noncentred_where_possible(model: Model) -> Model:
    """`noncentred` for a model whose sites "beta" and "cov" may be missing, or of other kinds."""

    def config(site: Site) -> Reparam | None:
        if site["is_observed"] or site["scale"] is not None:
            return None
        if site["name"] == "beta" and is_normal(site):
            return _Standard()
        return _Factor() if site["name"] == "cov" and is_inverse_wishart(site) else None

    return handlers.reparam(model, config=config)


class _Factor(Reparam):
    def __call__(self, name: str, fn: dist.Distribution, obs: Array | None) -> tuple[None, Array]:
        factor = numpyro.sample(name + FACTOR, _expect(name, fn, dist.InverseWishart).base_dist)
        return None, factor @ factor.mT


class _Standard(Reparam):
    def __call__(self, name: str, fn: dist.Distribution, obs: Array | None) -> tuple[None, Array]:
        prior = _expect(name, fn, dist.MultivariateNormal, dist.Normal)
        standard = numpyro.sample(name + STANDARD, dist.Normal().expand(fn.shape()).to_event(fn.event_dim))
        if isinstance(prior, dist.Normal):
            return None, prior.loc + prior.scale * standard
        size = standard.shape[-1]
        if prior.scale_tril.size > size**2:
            return None, prior.loc + jnp.matvec(prior.scale_tril, standard)
        return None, prior.loc + standard @ jnp.reshape(prior.scale_tril, (size, size)).T


def _expect(name: str, fn: dist.Distribution, *families: type) -> dist.Distribution:
    if not isinstance(unwrap(fn), families):
        wanted = " or ".join(family.__name__ for family in families)
        raise HbpplError(f"The site {name!r} must be {wanted}, not {type(unwrap(fn)).__name__}.")
    return unwrap(fn)
