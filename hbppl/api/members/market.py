"""The market simulator, and the analyses on it."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Self, Unpack

import pandas as pd

from hbppl.api.members.rows import Rows
from hbppl.api.signatures import with_options
from hbppl.market import calibration, pricing, scenarios, search
from hbppl.options.analysis_keywords import SimulateKeywords
from hbppl.options.simulating import SimulateOptions
from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulator(Estimates):
    @with_options(SimulateOptions)
    def simulate(
        self,
        products: Rows,
        *,
        baseline: Rows | None = None,
        source_of_volume: str | int | None = None,
        **options: Unpack[SimulateKeywords],
    ) -> pd.DataFrame:
        """The market shares of some products.

        Here and in the other analyses of a market, `weights` and `by` also take one value per respondent:
        a Series indexed by id, or a list in the order of `utilities()`.

        Parameters
        ----------
        products : DataFrame or path
            One row per product and one column per attribute, in the study's labels and units.
        baseline : DataFrame or path, optional
            Another set of products, to measure the change from.
        source_of_volume : str, optional
            The name of a product that gains share from the baseline, to show whose customers it takes.
        **options
            The rule, the respondents and the intervals. `help(hbppl.Result.simulate)` describes each.

        Returns
        -------
        DataFrame
            One row per product: its `share` in percent, with `lower` and `upper` bounds. With a baseline,
            also its `baseline` share and the `change`, with bounds. With `source_of_volume`, also `source`,
            the percentage of the gain that comes from each rival, and `source_index`, which is 1 where that
            is in proportion to the rival's share.

        Examples
        --------
        With the `products` of the example in `Result`:

        >>> shares = result.simulate(products, rule="first-choice")
        >>> list(shares.index), list(shares.columns)
        (['Ours', 'Rival'], ['share', 'lower', 'upper'])
        >>> round(shares["share"].sum())
        100
        """
        return scenarios.simulate(self, products, baseline, options, source_of_volume)

    @with_options(SimulateOptions)
    def sensitivity(
        self, products: Rows, *, product: str | int | None = None, **options: Unpack[SimulateKeywords]
    ) -> pd.DataFrame:
        """The share of one product as each of its attributes runs through its levels.

        Parameters
        ----------
        products : DataFrame or path
            The market, as for `simulate`.
        product : str, optional
            The name of the product to alter. Default: the first.
        **options
            The options of `simulate`. `help(hbppl.Result.sensitivity)` describes each.

        Returns
        -------
        DataFrame
            One row per attribute and level: the `share`, and its `change` from the product as given, each
            with bounds.

        Examples
        --------
        >>> result.sensitivity(products, product="Ours").loc["Price", "share"].idxmax()
        '$49'
        """
        return scenarios.sensitivity(self, products, product, options)

    @with_options(SimulateOptions)
    def price_curve(
        self,
        products: Rows,
        price: str,
        *,
        product: str | int | None = None,
        prices: Iterable[str | float] | None = None,
        **options: Unpack[SimulateKeywords],
    ) -> pd.DataFrame:
        """The share and the price elasticity of one product at several prices.

        Parameters
        ----------
        products : DataFrame or path
            The market, as for `simulate`.
        price : str
            The name of the price attribute.
        product : str, optional
            The name of the product to alter. Default: the first.
        prices : list of numbers or labels, optional
            Default: the attribute's levels, or five values of a slope.
        **options
            The options of `simulate`. `help(hbppl.Result.price_curve)` describes each.

        Returns
        -------
        DataFrame
            One row per price: the `share` and the `elasticity`, each with bounds.

        Examples
        --------
        >>> curve = result.price_curve(products, "Price", prices=[49, 129, 199])
        >>> curve["share"].is_monotonic_decreasing
        True
        """
        return pricing.price_curve(self, products, price, product, prices, options)

    @with_options(SimulateOptions)
    def willingness_to_pay(
        self,
        products: Rows,
        price: str,
        *,
        product: str | int | None = None,
        **options: Unpack[SimulateKeywords],
    ) -> pd.DataFrame:
        """For each level, the change of price at which a product that takes it keeps its share.

        Parameters
        ----------
        products : DataFrame or path
            The market, as for `simulate`.
        price : str
            The name of the price attribute.
        product : str, optional
            The name of the product to alter. Default: the first.
        **options
            The options of `simulate`. `help(hbppl.Result.willingness_to_pay)` describes each.

        Returns
        -------
        DataFrame
            One row per attribute and level: `wtp` in the unit of the prices, with bounds. It is NaN where
            no price near the range tested restores the share.

        Examples
        --------
        >>> wtp = result.willingness_to_pay(products, "Price")["wtp"]
        >>> print(wtp["Noise cancelling", "No"] < 0)  # Without it, the product must be cheaper.
        True
        """
        return pricing.willingness_to_pay(self, products, price, product, options)

    @with_options(SimulateOptions)
    def best_products(
        self,
        products: Rows,
        *,
        product: str | int | None = None,
        vary: search.Vary = None,
        revenue: str | None = None,
        costs: Rows | None = None,
        prohibited: Rows | None = None,
        top: int = 10,
        **options: Unpack[SimulateKeywords],
    ) -> pd.DataFrame:
        """The best replacements for one product, by share, revenue or profit.

        Parameters
        ----------
        products : DataFrame or path
            The market, as for `simulate`.
        product : str, optional
            The name of the product to replace. Default: the first.
        vary : list or mapping, optional
            The attributes that may change, or a mapping from each to the values allowed, where None allows
            all. Default: every attribute.
        revenue : str, optional
            The name of the price attribute, to rank by price times share.
        costs : DataFrame or path, optional
            Columns `attribute`, `level` and `cost`, in the unit of the prices, to rank by profit. The
            attribute `base`, with no level, gives the cost that every product has. It needs `revenue`.
        prohibited : DataFrame or path, optional
            One row per combination of levels that must not be offered, with attributes as columns. A blank
            cell stands for any level.
        top : int, default 10
            How many products to return.
        **options
            The options of `simulate`. `help(hbppl.Result.best_products)` describes each.

        Returns
        -------
        DataFrame
            One row per product, best first: its levels, its `share` and if asked its `revenue`, with bounds.
            With `costs`, also its `unit_cost` and `profit`. Revenue and profit are per person in the market.

        Examples
        --------
        >>> best = result.best_products(products, vary=["Battery", "Price"], top=3)
        >>> best.loc[1, "Price"]
        '$49'
        """
        return search.best_products(self, products, product, vary, revenue, top, options, costs, prohibited)

    def calibrate(
        self, answers: Rows, *, scale: Mapping[str, float] | Mapping[int, float] | None = None
    ) -> Self:
        """Rescale each respondent's utilities to the purchase likelihoods that they stated.

        Parameters
        ----------
        answers : DataFrame or path
            One row per rated concept: `respondent`, the attributes, and `likelihood`.
        scale : mapping, optional
            The percentage that each answer stands for. Without it, `likelihood` is a percentage.

        Returns
        -------
        Result
            Point estimates, to simulate with `rule="purchase-likelihood"`.

        Examples
        --------
        >>> answers = people.merge(products.assign(likelihood=[4, 2]), how="cross")
        >>> calibrated = result.calibrate(answers, scale={5: 95, 4: 50, 3: 30, 2: 15, 1: 5})
        >>> list(calibrated.simulate(products, rule="purchase-likelihood").index)
        ['Ours', 'Rival']
        """
        return self.from_estimates(calibration.calibrate(self, answers, scale))

    @with_options(SimulateOptions)
    def plot_shares(
        self, products: Rows, *, baseline: Rows | None = None, **options: Unpack[SimulateKeywords]
    ) -> "Figure":
        """Plot the shares that `simulate` gives.

        Parameters
        ----------
        products : DataFrame or path
            The market, as for `simulate`.
        baseline : DataFrame or path, optional
            Another set of products, as for `simulate`.
        **options
            The options of `simulate`. `help(hbppl.Result.plot_shares)` describes each.

        Returns
        -------
        matplotlib.figure.Figure
            Each product's share, with its interval.

        Examples
        --------
        >>> result.plot_shares(products, by="region").savefig("shares.png")
        """
        from hbppl.report import market_plots

        shares = self.simulate(products, baseline=baseline, **options)
        by = options.get("by")
        return market_plots.shares(shares, by if isinstance(by, str) else "Segment")
