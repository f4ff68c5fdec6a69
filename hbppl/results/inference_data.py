"""The one place that knows how ArviZ 0.23 and 1.x hold a posterior."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr


def to_inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """An `InferenceData` on ArviZ 0.x, and the `xarray.DataTree` that succeeds it on 1.x."""
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(dict(groups))
    import arviz

    copies: dict[str, Any] = {name: group.copy() for name, group in groups.items()}
    return arviz.InferenceData(**copies)
