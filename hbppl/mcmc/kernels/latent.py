"""A model's latent sites, and the plate of its respondents."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from hbppl.errors import listing
from hbppl.mcmc.kernels.faults import refuse
from hbppl.mcmc.kernels.sites import Model, Site, placeholder, plate_dim, unwrap
from hbppl.mcmc.kernels.structure import OtherSite, SiteNames, Structure

_MISSING = "_unobserved"


def trace_anywhere(model: Model, args: tuple[object, ...], kwargs: Mapping[str, object]) -> dict[str, Site]:
    """Run the model at some valid values. Each continuous latent site gains its `free_shape`."""

    def any_value(site: Site) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        if is_missing(site) or site["fn"].support.is_discrete:
            return placeholder(site)
        transform = biject_to(site["fn"].support)
        site["free_shape"] = transform.inverse_shape(site["fn"].shape(site["kwargs"]["sample_shape"]))
        return transform(jnp.zeros(site["free_shape"]))

    anywhere = handlers.substitute(handlers.seed(model, 0), substitute_fn=any_value)
    return dict(handlers.trace(anywhere).get_trace(*args, **kwargs))


def latent_sites(sites: Mapping[str, Site]) -> dict[str, Site]:
    """Those of `trace_anywhere` that are sampled.

    A model that only another kind of sampler suits is refused.
    """
    for name, site in sites.items():
        if site["type"] == "plate" and len(site["value"]) != site["args"][0]:
            refuse(f"the plate {name!r} is subsampled", "Leave out its subsample_size.")
        is_latent = site["type"] == "sample" and not site["is_observed"]
        if is_latent and "free_shape" not in site and not is_missing(site):
            refuse(
                f"the latent site {name!r} is discrete",
                "Sum it out with logsumexp in a numpyro.factor, or with MixtureSameFamily.",
            )
    return {name: site for name, site in sites.items() if "free_shape" in site}


def is_missing(site: Site) -> bool:
    """Whether `obs_mask` made this site, for the answers that were not observed."""
    return site["type"] == "sample" and site["name"].endswith(_MISSING) and not site["is_observed"]


def respondents_site(sites: Mapping[str, Site], name: str) -> str:
    """The site `name`. If the model computes that one, it is the only latent site of the same shape."""
    latent = {each: site for each, site in sites.items() if "free_shape" in site}
    if name in latent:
        return name
    if name in sites and sites[name]["type"] == "deterministic":
        size = sites[name]["value"].size
        alike = [
            each for each, site in latent.items() if site["cond_indep_stack"] and site["value"].size == size
        ]
        if len(alike) == 1:
            return alike[0]
    refuse(
        f"it has no latent site {name!r}, only {listing(map(repr, latent), 20)}",
        f"Call the site of the respondents' parameters {name!r}, or give the kernel its name with beta=.",
    )


def bare_structure(sites: Mapping[str, Site], names: SiteNames) -> Structure:
    """The respondents' site and plate, with no part yet for any other site."""
    name, beta = names.beta, sites[names.beta]
    shape, plates = beta["free_shape"], sorted(beta["cond_indep_stack"], key=lambda frame: frame.dim)
    # A second plate may hold the parameters.
    has_parameters = bool(beta["fn"].event_dim) or len(plates) == 2
    size = shape[-1] if has_parameters else 1
    if not plates or beta["value"].size != plates[0].size * size:
        refuse(
            f"{name!r} does not lie in one plate, that of the respondents",
            'Sample it inside `with numpyro.plate("respondent", n)`, with one vector for each respondent.',
        )
    if beta["scale"] is not None or isinstance(unwrap(beta["fn"]), dist.MaskedDistribution):
        refuse(
            f"the prior of {name!r} is scaled or masked",
            "Put handlers.scale or handlers.mask around the likelihood alone.",
        )
    if not is_on_reals(beta["fn"]):
        refuse(
            f"{name!r} is constrained",
            "Give it a prior on all the reals, such as a normal, and transform it before the likelihood.",
        )
    missing = tuple(each for each, site in sites.items() if is_missing(site))
    return Structure(name, shape, plates[0].name, plates[0].size, size, has_parameters, missing=missing)


def other_site(site: Site, plate: str) -> OtherSite:
    dim = plate_dim(site, plate)
    axis = None if dim is None else site["value"].ndim - site["fn"].event_dim + dim
    sign = {dist.InverseGamma: 1, dist.Gamma: -1}.get(type(unwrap(site["fn"])), 0)
    return OtherSite(site["name"], site["free_shape"], axis, sign)


def is_on_reals(prior: dist.Distribution) -> bool:
    support = prior.support
    while isinstance(support, constraints.independent):
        support = support.base_constraint
    return bool(support == constraints.real)


def is_flat(site: Site) -> bool:
    return isinstance(unwrap(site["fn"]), dist.ImproperUniform) and is_on_reals(site["fn"])


def is_normal(site: Site) -> bool:
    return type(unwrap(site["fn"])) is dist.Normal or isinstance(unwrap(site["fn"]), dist.MultivariateNormal)
