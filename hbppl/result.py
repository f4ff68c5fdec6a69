"""The result of a fit, as its user meets it. Each method hands over to the package that does the work."""

import dataclasses
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hbppl.results import rescale, store, tables, wording
from hbppl.results.estimates import Estimates
from hbppl.results.inference_data import to_inference_data
from hbppl.results.specification import specification
from hbppl.results.summary import summary


class Result(Estimates):
    """What `hbppl.fit` and `hbppl.load` return. Printing it shows the model with every prior."""

    @classmethod
    def of(cls, estimates: Estimates) -> Self:
        return cls(**{field.name: getattr(estimates, field.name) for field in dataclasses.fields(Estimates)})

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an `InferenceData`, or on ArviZ 1.x the `DataTree` that succeeds it."""
        return to_inference_data(self.groups)

    def utilities(self, scale: str = "raw") -> pd.DataFrame:
        """A row a respondent and a column a level.

        `scale` is `raw` or `zero-centred-diffs`, and for MaxDiff also `rescaled` (summing to 100),
        `probability`, `interval` or `anchored`.
        """
        return rescale.utilities(self, scale)

    def importances(self) -> pd.DataFrame:
        """A row a respondent and a column an attribute, in percent."""
        return rescale.importances(self)

    def population(self, interval: float = tables.INTERVAL) -> pd.DataFrame:
        """A row a level: the population's `mean` with `lower` and `upper`, and the `sd` between people."""
        return tables.population(self, interval)

    def covariate_effects(self, interval: float = tables.EFFECT_INTERVAL) -> pd.DataFrame:
        """A row a covariate and level: `mean`, `lower`, `upper`, and `credible` where 0 lies outside."""
        return tables.covariate_effects(self, interval)

    def summary(self) -> str:
        """What was found, how well it fits and whether the run converged, as plain text."""
        return summary(self)

    def save(self, folder: str | Path, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder that `hbppl.load` reads. Files in it that are not a result's are left alone."""
        folder = store.prepare_folder(folder, overwrite)
        store.save_estimates(self, folder)

    def __repr__(self) -> str:
        return "\n  ".join([wording.headline(self), *specification(self)])


def load(folder: str | Path) -> Result:
    """Read a saved result back whole. The original data file is not needed."""
    return Result.of(store.load_estimates(folder))
