"""The utilities and the population, as tables and as text."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from hbppl.results import rescale
from hbppl.results.effects import EFFECT_INTERVAL, covariate_effects
from hbppl.results.estimates import Estimates, to_inference_data
from hbppl.results.population import INTERVAL, population
from hbppl.results.summary import summary

if TYPE_CHECKING:
    from arviz import InferenceData
    from xarray import DataTree


class Tables(Estimates):
    @cached_property
    def idata(self) -> "InferenceData | DataTree":
        """The draws, for ArviZ.

        Returns
        -------
        InferenceData or DataTree
            An `InferenceData` on ArviZ 0.x, and the `xarray.DataTree` that succeeds it on 1.x.

        Examples
        --------
        >>> result.idata.posterior["alpha"].dims
        ('chain', 'draw', 'parameter')
        """
        return to_inference_data(self.groups)

    def utilities(self, scale: str = "raw") -> pd.DataFrame:
        """Each respondent's utilities.

        A product's utility is the sum of the raw ones, each times the product's value: 1 for a level that it
        has, the number itself for a slope, and the product of the two for an interaction.

        Parameters
        ----------
        scale : str, default "raw"
            "raw" or "zero-centred-diffs". For MaxDiff also "rescaled" (summing to 100), "probability",
            "interval" or "anchored".

        Returns
        -------
        DataFrame
            One row per respondent and one column per level. A respondent whom the method could not
            estimate has NaN.

        Examples
        --------
        >>> list(result.utilities("zero-centred-diffs").columns[:4])
        ['Brand: Aria', 'Brand: Boreal', 'Brand: Cadence', 'Brand: Drift']
        """
        return rescale.utilities(self, scale)

    def importances(self) -> pd.DataFrame:
        """Each attribute's range of utility, as a percentage of the respondent's summed ranges.

        An attribute that interacts with another is averaged over the other.

        Returns
        -------
        DataFrame
            One row per respondent and one column per attribute. Each row sums to 100.

        Examples
        --------
        >>> result.importances().mean().idxmax()
        'Price'
        """
        return rescale.importances(self)

    def population(self, interval: float = INTERVAL) -> pd.DataFrame:
        """The population's mean utilities, and how much respondents differ.

        They use the study's weights, if it has any. An attribute that interacts with another is averaged
        over the other.

        Parameters
        ----------
        interval : float, default 0.9
            The probability between `lower` and `upper`.

        Returns
        -------
        DataFrame
            One row per level: the `mean` with `lower` and `upper`, and the `sd` between respondents.
            A linear HB model adds HB-Reg's `t`, `F` and `pct_significant`, with the `variance` and the
            mean squares `ms_between` and `ms_within`.

        Examples
        --------
        >>> result.population(interval=0.95)["mean"].idxmin()
        'Price: $199'
        """
        return population(self, interval)

    def covariate_effects(self, interval: float = EFFECT_INTERVAL) -> pd.DataFrame:
        """How one unit of each covariate shifts each utility.

        Under a constraint, these are the effects on the tied utilities. They are never weighted.

        Parameters
        ----------
        interval : float, default 0.95
            The probability between `lower` and `upper`.

        Returns
        -------
        DataFrame
            One row per covariate and level: `mean`, `lower`, `upper`, `credible` where the interval
            leaves out 0, and the `base` that a category is compared with. `pct_positive` and
            `pct_negative` are the percentages of the draws that have each sign.

        Examples
        --------
        >>> effects = result.covariate_effects()
        >>> list(effects.index.names)
        ['covariate', 'utility']
        >>> credible = effects[effects["credible"]]
        """
        return covariate_effects(self, interval)

    def summary(self) -> str:
        """What was found, how well it fits and whether the run converged.

        Returns
        -------
        str
            The plain text that the `hbppl fit` command ends with.

        Examples
        --------
        >>> "60 respondents" in result.summary()
        True
        """
        return summary(self)
