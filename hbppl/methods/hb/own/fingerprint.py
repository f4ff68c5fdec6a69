"""Telling whether two programs are the same model, by what they compute and not by their text."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels.latent import is_missing
from hbppl.mcmc.kernels.sites import Site, log_density, placeholder
from hbppl.mcmc.runner.own_sites import OwnSites

Fingerprint = dict[str, list[float]]
"""By site: its number of values, and the size of its log density or of its value at two fixed points."""

_SPREADS = (0.5, 2.0)
_TOLERANCE = 1e-5


def fingerprint(own: OwnSites) -> Fingerprint:
    def sizes(spread: Array) -> dict[str, Array]:
        rng = np.random.RandomState(0)  # Its stream is the same in every version of NumPy.

        def anywhere(site: Site) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            if is_missing(site):
                return placeholder(site)
            transform = biject_to(site["fn"].support)
            shape = transform.inverse_shape(site["fn"].shape(site["kwargs"]["sample_shape"]))
            return transform(spread * rng.uniform(-1, 1, shape))

        found = {}
        for name, site in (
            handlers.trace(handlers.substitute(own.model, substitute_fn=anywhere)).get_trace(own.data).items()
        ):
            if site["type"] in ("sample", "deterministic"):
                values = log_density(site) if site["type"] == "sample" else site["value"]
                size = jnp.where(jnp.isfinite(values), jnp.abs(values), 0.0).sum()
                found[name] = jnp.stack([np.size(site["value"]), size])
        return found

    found = jax.jit(lambda spreads: jax.lax.map(sizes, spreads))(np.array(_SPREADS, own.data.x.dtype))
    return {name: np.nan_to_num(np.ravel(values)).tolist() for name, values in found.items()}


def require_same(now: Fingerprint, before: Fingerprint) -> None:
    changed = [
        name
        for name in dict.fromkeys([*before, *now])
        if name not in now or name not in before or not np.allclose(now[name], before[name], rtol=_TOLERANCE)
    ]
    if changed:
        raise HbpplError(
            f"This is not the program that the run began with: it differs at {listing(map(repr, changed))}. "
            "Give that program to resume, or start a new fit."
        )
