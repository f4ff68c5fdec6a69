"""Finding the hierarchy in a model's trace, or the reason why there is none."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import NoReturn, TypeVar

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.interpreters.partial_eval import dce_jaxpr
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.hierarchy import Hierarchy, Population
from hbppl.mcmc.kernels.inverse_wishart import InverseWishartPopulation
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.probes import probe
from hbppl.mcmc.kernels.sites import Model, Site, log_density, plate_dim, unwrap
from hbppl.mcmc.kernels.structure import MeanSite, OtherSite, SiteNames, Structure

POPULATIONS: tuple[type[Population], ...] = (InverseWishartPopulation,)
"""The families that a model's population may belong to. The first that recognises it is used."""

Tree = TypeVar("Tree")


def apparent_hierarchy(
    model: Model, args: tuple[object, ...], kwargs: Mapping[str, object], names: SiteNames
) -> Hierarchy:
    """The hierarchy that a model's sites suggest, unchecked. It compiles nothing."""
    found: list[Hierarchy] = []

    def read() -> None:
        latent = _latent_sites(model, args, kwargs)
        _require_sites(latent, names)
        population = _recognise_population(latent, names)
        found.append(Hierarchy(model, args, kwargs, _read_sites(latent, names), population))

    jax.eval_shape(read)
    (hierarchy,) = found
    structure = dataclasses.replace(
        hierarchy.structure, others=_with_uses(hierarchy), gaussian=_has_constant_curvature(hierarchy)
    )
    return dataclasses.replace(hierarchy, structure=structure)


def read_hierarchy(
    model: Model, args: tuple[object, ...], kwargs: Mapping[str, object], names: SiteNames
) -> Hierarchy:
    """Read a model's sites, then check what depends on what, then what only numbers can tell."""
    hierarchy = apparent_hierarchy(model, args, kwargs, names)
    _check_dependence(hierarchy)
    probed = probe(hierarchy)
    if not probed.uses_cov:
        _refuse(f"the covariance of {names.beta!r} must be the site {names.cov!r} itself")
    if not probed.independent:
        _refuse("one respondent's likelihood depends on another respondent's parameters")
    return dataclasses.replace(hierarchy, structure=probed.structure)


def _refuse(reason: str) -> NoReturn:
    raise HbpplError(f"This kernel cannot sample the model: {reason}. Change that, or use NumPyro's NUTS.")


def _latent_sites(model: Model, args: tuple[object, ...], kwargs: Mapping[str, object]) -> dict[str, Site]:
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


def _require_sites(latent: Mapping[str, Site], names: SiteNames) -> None:
    mean = names.theta if names.theta in latent else names.alpha
    for role, name in (("beta", names.beta), ("cov", names.cov), ("alpha", mean)):
        if name not in latent:
            _refuse(f"it has no latent site {name!r}, only {list(latent)}; name yours with {role}=")


def _recognise_population(latent: Mapping[str, Site], names: SiteNames) -> Population:
    reasons = []
    for family in POPULATIONS:
        found = family.recognise(latent, names)
        if isinstance(found, Population):
            return found
        reasons.append(found)
    _refuse(", or ".join(reasons))


def _read_sites(latent: Mapping[str, Site], names: SiteNames) -> Structure:
    means = [name for name in (names.alpha, names.theta) if name in latent]
    beta, cov = latent[names.beta], latent[names.cov]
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

    def terms(values: Mapping[str, Array]) -> dict[str, object]:
        """What each site takes from the others. `allowed` gains the names of those that it may use."""
        sites = hierarchy.trace(values)
        found: dict[str, object] = {}
        for name, site in sites.items():
            if name == structure.beta:
                found[name] = unwrap(site["fn"]).loc
                allowed[name] = means
            elif name == structure.cov:
                found[name] = hierarchy.population.hyperparameters(sites)
                allowed[name] = set()
            elif site["type"] == "sample":
                is_inside = plate_dim(site, structure.plate) is not None
                found[name] = log_density(site)
                allowed[name] = {structure.beta if is_inside else name}
        return found

    for name, used in _inputs_used(terms, values).items():
        forbidden = (used & {structure.beta, structure.cov, *means}) - allowed[name]
        if not forbidden:
            continue
        culprit = min(forbidden)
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


def _with_uses(hierarchy: Hierarchy) -> tuple[OtherSite, ...]:
    """The other sites, each marked with what depends on it."""
    structure = hierarchy.structure
    if not structure.others:
        return ()

    def terms(values: Mapping[str, Array]) -> dict[str, object]:
        run = hierarchy.at(hierarchy.position(values))
        return {"scale": hierarchy.population.hyperparameters(run.sites), "likelihood": run.log_likelihood}

    used = _inputs_used(terms, jax.eval_shape(hierarchy.values, structure.abstract_position))
    return tuple(
        site._replace(sets_scale=site.name in used["scale"], in_likelihood=site.name in used["likelihood"])
        for site in structure.others
    )


def _has_constant_curvature(hierarchy: Hierarchy) -> bool:
    def curvature(position: Position) -> Array:
        return jax.jvp(
            lambda beta: hierarchy.fit(position._replace(beta=beta), gradient=True).slope,
            (position.beta,),
            (jnp.ones_like(position.beta),),
        )[1]

    return not _depends(curvature, hierarchy.structure, "beta")


def _depends(function: Callable[[Position], Array], structure: Structure, field: str) -> bool:
    """Whether a function of a position uses the named field of it."""
    position = structure.abstract_position._asdict()
    return field in _inputs_used(lambda fields: {"": function(Position(**fields))}, position)[""]


def _inputs_used(
    function: Callable[[Mapping[str, Tree]], Mapping[str, object]], inputs: Mapping[str, Tree]
) -> dict[str, set[str]]:
    """For each output of a function, the inputs that survive dead-code elimination. Nothing is run."""

    def keys(tree: Mapping[str, object]) -> list[str]:
        return [path[0].key for path, _ in jax.tree.leaves_with_path(tree)]

    closed, outputs = jax.make_jaxpr(function, return_shape=True)(inputs)
    used = {}
    for output in outputs:
        _, alive = dce_jaxpr(closed.jaxpr, [key == output for key in keys(outputs)])
        used[output] = {key for key, is_alive in zip(keys(inputs), alive, strict=True) if is_alive}
    return used
