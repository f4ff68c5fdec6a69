"""A kernel as one block of NumPyro's `Gibbs`, beside blocks that hold the model's other sites."""

import dataclasses
from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from numpyro import handlers

from hbppl.mcmc.kernels.dependence import Traced
from hbppl.mcmc.kernels.faults import refuse
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.sites import Site, placeholder


def constrain_alone(hierarchy: Hierarchy, values: Mapping[str, Array]) -> dict[str, Array]:
    """The block's own sites, constrained. `Gibbs` may ask for them without giving the other blocks' values.

    Those then get stand-ins, and the trace must prove that the stand-ins do not matter.
    """

    def constrained(inputs: Mapping[str, Array]) -> dict[str, Array]:
        def stand_in(site: Site) -> Array | None:
            if site["type"] != "sample" or site["value"] is not None or site["name"] in values:
                return None
            return placeholder(site) + inputs["zero"]

        model = handlers.substitute(hierarchy.model, substitute_fn=stand_in)
        sites = dataclasses.replace(hierarchy, model=model).trace(values)
        return {name: sites[name]["value"] for name in values}

    inputs = {"zero": jnp.zeros((), int)}
    traced = Traced(constrained, inputs)
    for name in values:
        if traced.inputs_of(name):
            refuse(
                f"the bounds of {name!r} depend on a site in another block of Gibbs",
                "Sample it between fixed bounds, and rescale it in the model.",
            )
    return constrained(inputs)
