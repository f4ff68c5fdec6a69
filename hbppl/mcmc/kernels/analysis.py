"""Finding the hierarchy in a model's trace, or the reason why there is none.

Any site can take a generic step, which uses the model's own density. A site gets an exact draw only where the
trace proves that the draw is right, and a special family only where its terms add up to NumPyro's.
"""

import dataclasses
from collections.abc import Collection, Mapping

import jax
import numpy as np
from jax import Array

from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels import latent as reading
from hbppl.mcmc.kernels.dependence import Traced
from hbppl.mcmc.kernels.faults import refuse, require_finite_start
from hbppl.mcmc.kernels.general import GeneralPopulation
from hbppl.mcmc.kernels.hierarchy import Hierarchy, Population
from hbppl.mcmc.kernels.inverse_wishart import InverseWishartPopulation
from hbppl.mcmc.kernels.mixture import MixturePopulation
from hbppl.mcmc.kernels.owners import NOBODY, SEVERAL
from hbppl.mcmc.kernels.probes import Probed, Start, probe
from hbppl.mcmc.kernels.sites import Model, Site, log_density, plate_dim
from hbppl.mcmc.kernels.structure import MeanSite, SiteNames, Structure

POPULATIONS: tuple[type[Population], ...] = (InverseWishartPopulation, MixturePopulation, GeneralPopulation)
"""The families that a model's population may belong to. The first that suits it is used."""

# The parts of a model beside its sites' densities. No site can have these names.
_LOCATION, _SHAPE, _HYPERPARAMETERS = " location", " shape", " hyperparameters"


def trusted_hierarchy(model: Model, args: tuple[object, ...], names: SiteNames) -> Hierarchy:
    """The hierarchy of the package's own model, which a test holds to the checks. It compiles nothing."""
    analyses = (_Analysis(model, args, {}, names, each) for each in _populations(model, args, {}, names))
    hierarchy = next(analysis for analysis in analyses if analysis.keeps_to_itself()).hierarchy()
    return dataclasses.replace(hierarchy, structure=dataclasses.replace(hierarchy.structure, is_trusted=True))


def read_hierarchy(
    model: Model,
    args: tuple[object, ...],
    kwargs: Mapping[str, object],
    names: SiteNames,
    uses_gradient: bool = True,
) -> Hierarchy:
    """The hierarchy of any model, checked. It is refused if the kernels would be wrong or could not start."""
    for candidate in _populations(model, args, kwargs, names):
        analysis = _Analysis(model, args, kwargs, names, candidate)
        if not analysis.keeps_to_itself():
            continue
        hierarchy = analysis.hierarchy()
        probed = probe(hierarchy)
        if probed.fails("population"):
            continue
        unlike_rows = [site.name for site in hierarchy.structure.means if not _is_rows(site, probed)]
        if unlike_rows:
            hierarchy = analysis.hierarchy(not_means=unlike_rows)
        if probed.start is not None:
            check_start(probed.start, uses_gradient or hierarchy.structure.gaussian)
        _check_owners(hierarchy.structure, analysis.sites, probed.owners)
        if not probed.fails("rest"):
            structure = _as_probed(hierarchy.structure, probed)
            return dataclasses.replace(hierarchy, structure=structure).with_owners(probed.owners)
    refuse("its terms do not add up to NumPyro's own log density")


def check_start(start: Start, needs_gradient: bool) -> None:
    """Refuse a start that a chain could not leave."""
    infinite = [name for name, is_finite in start.sites.items() if not is_finite]
    if infinite:
        raise HbpplError(
            f"The log density of {listing(map(repr, infinite))} is not finite at the start. "
            "Check the arguments of its distribution, and that its values are counted from 0 and have no NaN."
        )
    require_finite_start(np.asarray(start.density))
    if needs_gradient:
        require_finite_start(np.asarray(start.gradient), "gradient")


@dataclasses.dataclass(frozen=True)
class _Candidate:
    """A family that recognises a model. The sites have shapes, and values that must not be used."""

    sites: dict[str, Site]
    structure: Structure
    population: Population


def _populations(
    model: Model, args: tuple[object, ...], kwargs: Mapping[str, object], names: SiteNames
) -> list[_Candidate]:
    found = []

    def read() -> None:
        sites = reading.trace_anywhere(model, args, kwargs)
        latent = reading.latent_sites(sites)
        own_names = names._replace(beta=reading.respondents_site(sites, names.beta))
        structure = reading.bare_structure(sites, own_names)
        for family in POPULATIONS:
            for population in family.recognise(latent, own_names, structure):
                found.append(_Candidate(sites, population.described(structure), population))

    jax.eval_shape(read)
    return found


class _Analysis:
    """What depends on what in a model, when every site outside the population is taken as generic."""

    def __init__(
        self,
        model: Model,
        args: tuple[object, ...],
        kwargs: Mapping[str, object],
        names: SiteNames,
        candidate: _Candidate,
    ) -> None:
        self.sites, self.names, structure = candidate.sites, names, candidate.structure
        others = tuple(
            reading.other_site(site, structure.plate)
            for name, site in self.sites.items()
            if "free_shape" in site and name not in (structure.beta, *structure.own)
        )
        self.structure = dataclasses.replace(structure, others=others)
        self.generic = Hierarchy(model, args, kwargs, self.structure, candidate.population)
        self.personal = {structure.beta, *(site.name for site in others if site.axis is not None)}
        self.terms = [
            name
            for name, site in self.sites.items()
            if site["type"] == "sample" and name not in (structure.beta, *structure.own, *structure.missing)
        ]
        values = jax.eval_shape(lambda: self.generic.values(self.generic.origin))
        values |= {name: _shape_of(self.sites[name]["value"]) for name in structure.missing}
        self.traced = Traced(self._parts, values)
        self.uses = {
            name: self.traced.inputs_of(name) for name in (*self.terms, _LOCATION, _SHAPE, _HYPERPARAMETERS)
        }
        self._check_missing()

    def keeps_to_itself(self) -> bool:
        """Whether the population's own sites reach only the respondents' prior, as its draws assume."""
        own = set(self.structure.own)
        if any(self.uses[name] & own for name in self.terms):
            return False
        if self.uses[_HYPERPARAMETERS] & self.personal:
            return False
        return self.generic.population.is_closed(
            self.uses[_LOCATION], self.uses[_SHAPE], self.uses[_HYPERPARAMETERS]
        )

    def hierarchy(self, not_means: Collection[str] = ()) -> Hierarchy:
        """The model with each site in its part.

        The probes have yet to confirm the means and the gamma sites.
        """
        plate, population = self.structure.plate, self.generic.population
        inside = [name for name in self.terms if plate_dim(self.sites[name], plate) is not None]
        long = tuple(name for name in self.terms if name not in inside and self.uses[name] & self.personal)
        likelihood = [*inside, *long]
        in_likelihood = set().union(*(self.uses[name] for name in likelihood))
        sets_scale = self.uses[_HYPERPARAMETERS if self.structure.own else _SHAPE]
        means = self._means(not_means)
        is_quadratic = all(self.traced.degree(name, [self.structure.beta]) <= 2 for name in likelihood)
        structure = dataclasses.replace(
            self.structure,
            means=tuple(MeanSite(name, self.sites[name]["free_shape"]) for name in means),
            others=tuple(
                site._replace(sets_scale=site.name in sets_scale, in_likelihood=site.name in in_likelihood)
                for site in self.structure.others
                if site.name not in means
            ),
            long=long,
            flat_mean=all(reading.is_flat(self.sites[name]) for name in means),
            gaussian=population.is_normal and is_quadratic,
        )
        return dataclasses.replace(self.generic, structure=structure)

    def _parts(self, values: Mapping[str, Array]) -> dict[str, object]:
        population, run = self.generic.population, self.generic.at_values(values, self.generic.origin)
        return {name: log_density(run.sites[name]) for name in self.terms} | {
            _LOCATION: run.location,
            _SHAPE: population.shape_parameters(run),
            _HYPERPARAMETERS: population.hyperparameters(run.sites),
        }

    def _means(self, excluded: Collection[str]) -> list[str]:
        """The sites whose full conditional is normal, jointly. Those that the user named are tried first."""
        if not self.generic.population.draws_means:
            return []
        named = [self.names.alpha, self.names.theta]
        shared = [site.name for site in self.structure.others if site.axis is None]
        means: list[str] = []
        for name in dict.fromkeys([*named, *shared]):
            if name not in shared or name in excluded or not self._only_shifts(name):
                continue
            is_apart = not any(name in self.uses[other] or other in self.uses[name] for other in means)
            if is_apart and self.traced.degree(_LOCATION, [*means, name]) == 1:
                means.append(name)
        return means

    def _only_shifts(self, name: str) -> bool:
        """Whether a site has a flat or normal prior, and reaches the model only through `beta`'s location."""
        site = self.sites[name]
        users = {user for user, used in self.uses.items() if name in used} - {name}
        has_normal_prior = reading.is_flat(site) or reading.is_normal(site)
        can_be_rows = self.structure.num_parameters in site["free_shape"]
        return (
            has_normal_prior and can_be_rows and users == {_LOCATION} and not self.uses[name] & self.personal
        )

    def _check_missing(self) -> None:
        """Answers that `obs_mask` leaves out integrate away, unless the model goes on to use them."""
        for name in self.structure.missing:
            if any(name in used for used in self.uses.values()):
                refuse(
                    f"it uses the values that obs_mask fills in at {name!r}",
                    "Sample the missing values as a site of their own.",
                )


def _shape_of(array: Array) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(array.shape, array.dtype)


def _is_rows(site: MeanSite, probed: Probed) -> bool:
    return probed.holds(f"rows {site.name}") or probed.holds(f"columns {site.name}")


def _as_probed(structure: Structure, probed: Probed) -> Structure:
    means = tuple(site._replace(transposed=not probed.holds(f"rows {site.name}")) for site in structure.means)
    others = tuple(
        site if probed.holds(f"gamma {site.name}") else site._replace(conjugate_sign=0)
        for site in structure.others
    )
    return dataclasses.replace(structure, means=means, others=others)


def _check_owners(structure: Structure, sites: Mapping[str, Site], owners: Mapping[str, np.ndarray]) -> None:
    """Each term may depend on one respondent at most, and in the plate only on its own."""
    for name, owner in owners.items():
        dim = plate_dim(sites[name], structure.plate)
        if dim is None and (owner == SEVERAL).any():
            refuse(
                f"a term of {name!r}, outside the plate {structure.plate!r}, depends on several respondents",
                "If it is a sum over respondents, put it in their plate and leave out the sum.",
            )
        if dim is None:
            continue
        by_respondent = np.moveaxis(owner, dim, -1)
        if ((by_respondent != NOBODY) & (by_respondent != np.arange(structure.num_respondents))).any():
            refuse(
                f"at {name!r}, one respondent's term depends on another respondent's parameters",
            )
