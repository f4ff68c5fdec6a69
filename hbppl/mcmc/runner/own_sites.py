"""The sites of a user's own program: those that are kept, the part-worths, and the answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import constraints

from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels.latent import is_missing, latent_sites, trace_anywhere
from hbppl.mcmc.kernels.owners import NOBODY, SEVERAL, Personal, find_owners, sum_by_respondent
from hbppl.mcmc.kernels.sites import Model, Site, log_density, placeholder, plate_dim
from hbppl.mcmc.model.study_arrays import StudyArrays

PART_WORTHS = ("part_worths", "beta")
"""The first of these that a program has stands for the part-worths."""
_MOST_VALUES = 4096
_MOST_PER_RESPONDENT = 32


class KeptSite(NamedTuple):
    """A latent or deterministic site whose draws a result holds."""

    name: str
    shape: tuple[int, ...]
    axis: int | None
    """Where the respondents lie. Such a site is kept only with their part-worths, which may be thinned."""
    plates: tuple[str | None, ...]
    """For each axis, the name of its plate."""
    is_latent: bool
    is_by_parameter: bool
    """Whether an axis as long as the parameters may be theirs. That of cut points or weights is not."""

    @property
    def rows(self) -> int:
        """How many values each respondent has."""
        return 0 if self.axis is None else math.prod(self.shape) // self.shape[self.axis]


@dataclass(frozen=True, eq=False)
class OwnSites:
    """A program with its data. Values are constrained here, as its user knows them."""

    model: Model
    data: StudyArrays
    plate: str | None
    """The respondents'."""
    part_worths: str
    kept: tuple[KeptSite, ...]
    too_large: tuple[KeptSite, ...]

    @classmethod
    def read(cls, model: Model, data: StudyArrays) -> "OwnSites":
        """Trace the program. It is refused if it has no part-worths of the study's shape."""
        count, _, _, size = data.x.shape
        sites: dict[str, Site] = {}
        jax.eval_shape(lambda: sites.update(trace_anywhere(model, (data,), {})))
        latent = latent_sites(sites)
        values = {
            name: site for name, site in sites.items() if name in latent or site["type"] == "deterministic"
        }
        part_worths = _part_worths_site(values, count, size)
        frames = [
            frame
            for name in ("beta", *values)
            if name in values
            for frame in values[name]["cond_indep_stack"]
        ]
        plate = next(
            (frame.name for frame in sorted(frames, key=lambda f: f.dim) if frame.size == count), None
        )
        described = [_describe(site, plate, count, size) for site in values.values()]
        kept = tuple(site for site in described if _is_small(site, size))
        return cls(
            model, data, plate, part_worths, kept, tuple(site for site in described if site not in kept)
        )

    @property
    def personal(self) -> tuple[KeptSite, ...]:
        """The kept sites that have values for each respondent, but for the part-worths."""
        return tuple(site for site in self.kept if site.axis is not None and site.name != self.part_worths)

    def trace(self, values: Mapping[str, Array], data: StudyArrays | None = None) -> dict[str, Site]:
        """Run the program at these values of its latent sites, on its own data or on others."""

        def value_of(site: Site) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            return placeholder(site) if is_missing(site) else values[site["name"]]

        model = handlers.substitute(self.model, substitute_fn=value_of)
        return dict(handlers.trace(model).get_trace(self.data if data is None else data))

    def owners(self, data: StudyArrays | None = None) -> dict[str, np.ndarray] | None:
        """Whose each element is, of the observed sites outside the plate. None if some have no one owner."""
        data = self.data if data is None else data

        def find() -> dict[str, Array]:
            sites = trace_anywhere(self.model, (data,), {})
            values = {name: site["value"] for name, site in latent_sites(sites).items()}
            long = [
                site["name"] for site in self._answers(sites) if plate_dim(site, self.plate or "") is None
            ]
            personal = {
                site.name: Personal(values[site.name], site.axis)
                for site in (*self.kept, *self.too_large)
                if site.is_latent and site.axis is not None
            }

            def terms(moved: dict[str, Array]) -> dict[str, Array]:
                run = self.trace(values | moved, data)
                return {name: log_density(run[name]) for name in long}

            return find_owners(terms, personal, len(data.x)) if long else {}

        owners = jax.tree.map(np.asarray, jax.jit(find)())
        if any((owner == SEVERAL).any() for owner in owners.values()):
            return None
        return {name: owner for name, owner in owners.items() if (owner != NOBODY).any()}

    def log_likelihood(self, sites: Mapping[str, Site], owners: Mapping[str, np.ndarray]) -> Array:
        """(respondents,): the log density of the observed sites, factors included."""
        plate = self.plate or ""
        answers = [site for site in self._answers(sites) if site["name"] in owners or plate_dim(site, plate)]
        return sum_by_respondent(answers, plate, len(self.data.x), owners)

    def to_rows(self, sites: Mapping[str, Site]) -> Array:
        """(rows, respondents): the `personal` sites, stacked."""
        count = len(self.data.x)
        rows = [
            jnp.moveaxis(sites[s.name]["value"], s.axis or 0, -1).reshape(-1, count) for s in self.personal
        ]
        return jnp.concatenate([jnp.zeros((0, count)), *rows])

    def from_rows(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The respondents' sites, from (chains, draws, rows, respondents) with the part-worths first."""
        first = [site for site in self.kept if site.name == self.part_worths]
        found, start = {}, 0
        for site in (*first, *self.personal):
            axis = site.axis or 0
            rest = site.shape[:axis] + site.shape[axis + 1 :]
            values = rows[:, :, start : start + site.rows].reshape(*rows.shape[:2], *rest, -1)
            found[site.name], start = np.moveaxis(values, -1, 2 + axis), start + site.rows
        return found

    def _answers(self, sites: Mapping[str, Site]) -> list[Site]:
        return [site for site in sites.values() if site["type"] == "sample" and site["is_observed"]]


def _part_worths_site(values: Mapping[str, Site], count: int, size: int) -> str:
    name = next((name for name in PART_WORTHS if name in values), None)
    if name is None:
        raise HbpplError(
            f"The program has no site 'beta', only {listing(map(repr, values), 20) or 'observed ones'}. "
            "Give that name to the respondents' parameters."
        )
    shape = np.shape(values[name]["value"])
    if [length for length in shape if length > 1] != [length for length in (count, size) if length > 1]:
        fix = "Record those" if name == "beta" else "Give that shape to those that you record"
        raise HbpplError(
            f"The program's site {name!r} has the shape {shape}, and the part-worths need {(count, size)}: "
            f"a row per respondent, and a column for each of data.parameters. {fix} with "
            'numpyro.deterministic("part_worths", ...).'
        )
    return name


def _describe(site: Site, plate: str | None, count: int, size: int) -> KeptSite:
    shape, is_latent = np.shape(site["value"]), site["type"] == "sample"
    plates: list[str | None] = [None] * len(shape)
    is_by_parameter = True
    if is_latent:
        for frame in site["cond_indep_stack"]:
            plates[len(shape) - site["fn"].event_dim + frame.dim] = frame.name
        is_by_parameter = site["fn"].support not in (constraints.ordered_vector, constraints.simplex)
    axis = plates.index(plate) if plate is not None and plate in plates else None
    is_known_by_length = (
        count != size or site["name"] in PART_WORTHS or plate_dim(site, plate or "") is not None
    )
    if axis is None and count in shape and is_known_by_length:
        axis = shape.index(count)
    return KeptSite(site["name"], shape, axis, tuple(plates), is_latent, is_by_parameter)


def _is_small(site: KeptSite, size: int) -> bool:
    if site.axis is None:
        return math.prod(site.shape) <= max(_MOST_VALUES, 8 * size**2)
    return site.rows <= max(_MOST_PER_RESPONDENT, 2 * size)
