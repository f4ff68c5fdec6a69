"""Averages by segment, and the demographics that define segments."""

from typing import Self

import pandas as pd

from hbppl.options.keywords import TableSource
from hbppl.options.segments import PerRespondent, SegmentOptions
from hbppl.results import segment_tables
from hbppl.results.demographics import with_demographics
from hbppl.results.estimates import Estimates


class Averages(Estimates):
    def average_importances(
        self,
        by: str | PerRespondent | None = None,
        weights: str | PerRespondent | None = None,
        *,
        compare: bool = False,
        draws: int = SegmentOptions.draws,
        interval: float = SegmentOptions.interval,
        population: bool = SegmentOptions.population,
        seed: int = SegmentOptions.seed,
    ) -> pd.DataFrame:
        """The importance of each attribute, averaged over respondents.

        The `mean` is the weighted mean of `importances()`. Importances of the posterior draws average to a
        slightly different number, so the interval is widened to cover both. It may then be lopsided.

        Parameters
        ----------
        by : str, Series or list, optional
            A demographic, or "class", whose segments are averaged one by one. Or one value per respondent:
            a Series indexed by id, or a list in the order of `utilities()`.
        weights : str, Series or list, optional
            A demographic, "equal", or one value per respondent. Default: the weights of the study.
        compare : bool, default False
            With `by`, add the number of `respondents`, and a column such as "p_above: North" for each
            segment. It is the probability that the row's segment has a higher mean than that one.
        draws : int, default 500
            The most posterior draws to use for the intervals. With 0, they cover only the sampling of people.
        interval : float, default 0.9
            The probability between `lower` and `upper`.
        population : bool, default True
            Give intervals for the population sampled, not just for these respondents.
        seed : int, default 0
            The seed of the resampling.

        Returns
        -------
        DataFrame
            One row per attribute, or per segment and attribute: `mean`, `lower` and `upper`, in percent.

        Examples
        --------
        >>> result.average_importances()["mean"].idxmax()
        'Price'
        >>> list(result.average_importances(by="region", compare=True).columns)
        ['mean', 'lower', 'upper', 'p_above: North', 'p_above: South', 'respondents']
        """
        intervals = {"draws": draws, "interval": interval, "population": population, "seed": seed}
        options = SegmentOptions.parse({"by": by, "weights": weights, **intervals})
        return segment_tables.average_importances(self, options, compare)

    def average_utilities(
        self,
        by: str | PerRespondent | None = None,
        weights: str | PerRespondent | None = None,
        scale: str = "raw",
        *,
        compare: bool = False,
        draws: int = SegmentOptions.draws,
        interval: float = SegmentOptions.interval,
        population: bool = SegmentOptions.population,
        seed: int = SegmentOptions.seed,
    ) -> pd.DataFrame:
        """The utility of each level, averaged over respondents.

        The `mean` is the weighted mean of `utilities(scale)`. Intervals are as in `average_importances`.

        Parameters
        ----------
        by, weights : str, Series or list, optional
            The segments and the weights, as for `average_importances`.
        scale : str, default "raw"
            Any scale of `utilities`. "zero-centred-diffs" suits comparisons of segments, because raw
            utilities are larger for people who answer more consistently.
        compare, draws, interval, population, seed
            As for `average_importances`.

        Returns
        -------
        DataFrame
            One row per column of `utilities()`, or per segment and column: `mean`, `lower` and `upper`.

        Examples
        --------
        >>> diffs = result.average_utilities(by="region", scale="zero-centred-diffs")
        >>> diffs.loc["North", "mean"].idxmin()
        'Price: $199'
        """
        intervals = {"draws": draws, "interval": interval, "population": population, "seed": seed}
        options = SegmentOptions.parse({"by": by, "weights": weights, **intervals})
        return segment_tables.average_utilities(self, options, scale, compare)

    def with_demographics(self, table: TableSource) -> Self:
        """Attach demographics after the fit, to use in `by` and `weights`.

        Ids match whether they are numbers or text: 7, 7.0 and "007" are the same respondent. A warning
        names the ids that only the table or only the result has.

        Parameters
        ----------
        table : path or DataFrame
            One row per respondent, with the ids in a column or in the index. A column replaces a
            demographic of the same name, unless that was a covariate of the fit.

        Returns
        -------
        Result
            A new result, whose `save` keeps the demographics. This one is unchanged.

        Examples
        --------
        >>> ages = pd.DataFrame({"id": range(1, 61), "age": ["Under 40", "40 or more", "40 or more"] * 20})
        >>> list(result.with_demographics(ages).study.demographics.columns)
        ['region', 'age']
        """
        return self.from_estimates(with_demographics(self, table))
