"""Finding the hierarchy in a model's trace, or the reason why there is none."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.interpreters.partial_eval import dce_jaxpr
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.hierarchy import Hierarchy, Site, log_density, plate_dim, unwrap
from hbppl.mcmc.kernels.position import MeanSite, OtherSite, Position, Structure
from hbppl.mcmc.kernels.probes import probe


class SiteNames(NamedTuple):
    beta: str = "beta"
    alpha: str = "alpha"
    theta: str = "theta"
    cov: str = "cov"


def apparent_structure(
    model: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any], names: SiteNames
) -> Structure:
    """The structure that a model's sites suggest, unchecked. It compiles nothing."""
    found: list[Structure] = []
    jax.eval_shape(lambda: found.append(_read_sites(_latent_sites(model, args, kwargs), names)))
    return dataclasses.replace(
        found[0], gaussian=_has_constant_curvature(Hierarchy(model, args, kwargs, found[0]))
    )


def read_structure(
    model: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any], names: SiteNames
) -> Structure:
    """Read a model's sites, then check what depends on what, then what only numbers can tell."""
    hierarchy = Hierarchy(model, args, kwargs, apparent_structure(model, args, kwargs, names))
    _check_dependence(hierarchy)
    probed = probe(hierarchy)
    if not probed.uses_cov:
        _refuse(f"the covariance of {names.beta!r} must be the site {names.cov!r} itself")
    if not probed.independent:
        _refuse("one respondent's likelihood depends on another respondent's parameters")
    return probed.structure


def _refuse(reason: str) -> NoReturn:
    raise HbpplError(f"This kernel cannot sample the model: {reason}. Change that, or use NumPyro's NUTS.")


def _latent_sites(
    model: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any]
) -> dict[str, Site]:
    def any_value(site: Site) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        if site["fn"].support.is_discrete:
            _refuse(f"the latent site {site['name']!r} is discrete")
        transform = biject_to(site["fn"].support)
        site["free_shape"] = transform.inverse_shape(site["fn"].shape(site["kwargs"]["sample_shape"]))
        return transform(jnp.zeros(site["free_shape"]))

    sites = handlers.trace(handlers.substitute(model, substitute_fn=any_value)).get_trace(*args, **kwargs)
    return {name: site for name, site in sites.items() if "free_shape" in site}


def _read_sites(latent: dict[str, Site], names: SiteNames) -> Structure:
    means = [name for name in (names.alpha, names.theta) if name in latent]
    for role, name in (("beta", names.beta), ("cov", names.cov), ("alpha", (means or [names.alpha])[0])):
        if name not in latent:
            _refuse(f"it has no latent site {name!r}, only {list(latent)}; name yours with {role}=")
    beta, cov = latent[names.beta], latent[names.cov]
    if not isinstance(unwrap(beta["fn"]), dist.MultivariateNormal) or beta["fn"].event_dim != 1:
        _refuse(f"{names.beta!r} must be a MultivariateNormal site, not {type(unwrap(beta['fn'])).__name__}")
    if not isinstance(unwrap(cov["fn"]), dist.InverseWishart) or cov["fn"].batch_shape:
        _refuse(f"{names.cov!r} must be one InverseWishart matrix, not {type(unwrap(cov['fn'])).__name__}")
    plates, shape = beta["cond_indep_stack"], beta["free_shape"]
    if len(plates) != 1 or beta["value"].size != plates[0].size * shape[-1]:
        _refuse(f"{names.beta!r} must lie in one plate, that of the respondents")
    if beta["scale"] is not None or cov["scale"] is not None:
        _refuse(f"{names.beta!r} and {names.cov!r} cannot be subsampled or scaled")
    plate = plates[0].name

    def other(site: Site) -> OtherSite:
        dim = plate_dim(site, plate)
        axis = None if dim is None else len(site["fn"].batch_shape) + dim
        sign = {dist.InverseGamma: 1, dist.Gamma: -1}.get(type(unwrap(site["fn"])), 0)
        return OtherSite(site["name"], site["free_shape"], axis, sign)

    flat = [_is_flat(latent[name], plate) for name in means]
    # A mean site whose size does not allow it to be rows of coefficients still gets a generic step.
    stacked = [name for name in means if shape[-1] in latent[name]["free_shape"]]
    return Structure(
        names.beta,
        shape,
        names.cov,
        plate,
        plates[0].size,
        means=tuple(MeanSite(name, latent[name]["free_shape"]) for name in stacked),
        others=tuple(other(s) for name, s in latent.items() if name not in (names.beta, names.cov, *stacked)),
        flat_mean=all(flat),
    )


def _is_flat(site: Site, plate: str) -> bool:
    prior = unwrap(site["fn"])
    support = prior.support
    while isinstance(support, constraints.independent):
        support = support.base_constraint
    is_flat = isinstance(prior, dist.ImproperUniform) and support == constraints.real
    if not is_flat and not isinstance(prior, dist.Normal | dist.MultivariateNormal):
        _refuse(
            f"the prior of {site['name']!r} must be flat on the reals or normal, not {type(prior).__name__}"
        )
    if plate_dim(site, plate) is not None:
        _refuse(f"{site['name']!r} must lie outside the respondents' plate")
    return is_flat


def _check_dependence(hierarchy: Hierarchy) -> None:
    """The population may reach the rest of the model only through the prior of `beta`."""
    structure = hierarchy.structure
    means = {site.name for site in structure.means}
    values = jax.eval_shape(hierarchy.values, structure.abstract_position)
    allowed: dict[str, set[str]] = {}

    def terms(values: dict[str, Array]) -> dict[str, Any]:
        found = {}
        for name, site in hierarchy.trace(values).items():
            if name == structure.beta:
                found[name], allowed[name] = unwrap(site["fn"]).loc, means
            elif name == structure.cov:
                found[name], allowed[name] = (
                    (unwrap(site["fn"]).concentration, unwrap(site["fn"]).scale_tril),
                    set(),
                )
            elif site["type"] == "sample":
                inside = plate_dim(site, structure.plate) is not None
                found[name], allowed[name] = log_density(site), {structure.beta if inside else name}
        return found

    for name, used in _inputs_used(terms, values).items():
        for culprit in sorted((used & {structure.beta, structure.cov, *means}) - allowed[name]):
            if culprit == structure.beta:
                _refuse(f"the site {name!r} uses {culprit!r} outside the plate {structure.plate!r}")
            part = f"the mean of {name!r}" if name == structure.beta else f"the site {name!r}"
            _refuse(f"{part} depends on {culprit!r}, whose draw is then no longer conjugate")

    def slope(position: Position) -> Array:
        return jax.jvp(
            lambda mean: hierarchy.at(position._replace(mean=mean)).location,
            (position.mean,),
            (jnp.ones_like(position.mean),),
        )[1]

    if _depends(slope, structure, "mean"):
        _refuse(f"the mean of {structure.beta!r} must be linear in {' and '.join(map(repr, sorted(means)))}")


def _has_constant_curvature(hierarchy: Hierarchy) -> bool:
    def curvature(position: Position) -> Array:
        return jax.jvp(
            lambda beta: hierarchy.fit(position._replace(beta=beta), gradient=True).gradient,
            (position.beta,),
            (jnp.ones_like(position.beta),),
        )[1]

    return not _depends(curvature, hierarchy.structure, "beta")


def _depends(function: Callable[[Position], Array], structure: Structure, field: str) -> bool:
    position = structure.abstract_position._asdict()
    return field in _inputs_used(lambda fields: {"": function(Position(**fields))}, position)[""]


def _inputs_used(
    function: Callable[[dict[str, Any]], dict[str, Any]], inputs: dict[str, Any]
) -> dict[str, set[str]]:
    """For each output of a function, the inputs that survive dead-code elimination. Nothing is run."""

    def keys(tree: dict[str, Any]) -> list[str]:
        return [path[0].key for path, _ in jax.tree.leaves_with_path(tree)]

    closed, outputs = jax.make_jaxpr(function, return_shape=True)(inputs)
    used = {}
    for output in outputs:
        _, alive = dce_jaxpr(closed.jaxpr, [key == output for key in keys(outputs)])
        used[output] = {key for key, is_alive in zip(keys(inputs), alive, strict=True) if is_alive}
    return used
