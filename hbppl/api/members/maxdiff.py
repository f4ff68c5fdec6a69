"""What is asked of a MaxDiff study: scores and portfolios."""

from typing import Unpack

import pandas as pd

from hbppl.api.signatures import with_options
from hbppl.market.turf import turf
from hbppl.options.analysis_keywords import ItemKeywords, PortfolioKeywords
from hbppl.options.maxdiff import ItemOptions, PortfolioOptions, TurfOptions
from hbppl.results.estimates import Estimates
from hbppl.results.segment_tables import item_scores


class MaxDiff(Estimates):
    @with_options(ItemOptions)
    def item_scores(self, *, compare: bool = False, **options: Unpack[ItemKeywords]) -> pd.DataFrame:
        """The average score of each MaxDiff item, and the share of people who have it in their top three.

        The scores are those of `utilities("rescaled")`, which sum to 100. In an anchored study they are those
        of `utilities("anchored")`, where the anchor scores 100. Intervals are as in `average_importances`.

        Parameters
        ----------
        compare : bool, default False
            With `by`, compare the segments' scores, as `average_importances` does.
        **options
            The respondents and the intervals. `help(hbppl.Result.item_scores)` describes each.

        Returns
        -------
        DataFrame
            One row per item from the best, or per segment and item: the `mean` score and `top_three` in
            percent, each with bounds.

        Examples
        --------
        >>> items, _ = hbppl.simulate_study("maxdiff", respondents=50, seed=1)
        >>> scores = hbppl.fit(items, method="logit").item_scores()
        >>> round(scores["mean"].sum()), round(scores["top_three"].sum())
        (100, 300)
        """
        return item_scores(self, ItemOptions.parse(options), compare)

    @with_options(PortfolioOptions)
    def turf(
        self, size: int, rule: str = "probability", **options: Unpack[PortfolioKeywords]
    ) -> pd.DataFrame:
        """The portfolios of MaxDiff items that reach the most people.

        Parameters
        ----------
        size : int
            How many items a portfolio has, counting those in `include`.
        rule : str, default "probability"
            How far a portfolio reaches a respondent. "probability": the chance that one of its items is
            picked over the other, average items of a set. "first-choice": it holds their best item of all.
            "threshold": one of its items is above the anchor, or above `threshold`.
        **options
            The items allowed, the respondents and the intervals. `help(hbppl.Result.turf)` describes each.

        Returns
        -------
        DataFrame
            One row per portfolio from the best, or per segment and portfolio: its `items` as a tuple of
            labels, its `reach` in percent with `lower` and `upper`, and `p_best`, the probability that it is
            the best of all. The threshold rule adds the `frequency`. `search` is "exhaustive", or "swaps"
            where a better portfolio could have been missed.

        Examples
        --------
        >>> items, _ = hbppl.simulate_study("maxdiff", respondents=50, seed=1)
        >>> tastes = hbppl.fit(items, method="latent-class", classes=2, starts=3, seed=1)
        >>> best = tastes.turf(3, include="2").iloc[0]
        >>> "2" in best["items"], best["search"]
        (True, 'exhaustive')
        """
        return turf(self, TurfOptions.parse({"size": size, "rule": rule, **options}))
