"""The result of a fit, as its user meets it. Each method hands over to the package that does the work.

The report, the plots and Sawtooth's files are imported on first use, because they are slow to load.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack

import pandas as pd

from hbppl.api.signatures import with_options
from hbppl.market import calibration, pricing, scenarios, search
from hbppl.options.keywords import FilePath, Names, SimulateKeywords, TableSource
from hbppl.options.simulating import SimulateOptions
from hbppl.results import rescale
from hbppl.results.effects import EFFECT_INTERVAL, covariate_effects
from hbppl.results.estimates import Estimates, to_inference_data
from hbppl.results.folder import REPORT, load_estimates, prepare_folder, save_estimates
from hbppl.results.population import INTERVAL, population
from hbppl.results.sentences import headline
from hbppl.results.specification import specification
from hbppl.results.summary import summary
from hbppl.study.study import Study

if TYPE_CHECKING:
    from arviz import InferenceData
    from matplotlib.figure import Figure
    from xarray import DataTree

Cell: TypeAlias = str | float | None
Rows: TypeAlias = TableSource | Mapping[str, Sequence[Cell]] | Sequence[Mapping[str, Cell]]
"""A table: a file, a DataFrame, a dictionary of columns, or a list with one dictionary per row."""

_PUBLIC_FIELDS = ("details", "diagnostics", "fit", "holdout", "notes", "seconds", "study")


class Result(Estimates):
    """What `fit`, `resume`, `load` and `read_utilities` return. Printing it shows the model with every prior.

    Attributes
    ----------
    study : Study
        The study that was fitted.
    fit : DataFrame
        One row per respondent: `RLH`, `R2` or `Tau`, and whatever else the method reports.
    diagnostics : mapping
        From HB: `converged`, `max_rhat`, `min_ess_bulk` and more.
    holdout : mapping
        The scores on held-out tasks, such as `hit_rate`. Empty without holdouts.
    seconds : mapping
        The time taken by `compile`, `warmup` and `sampling`.
    details : mapping
        What the method adds, such as a cross-validation curve. Its content may change between releases.
    notes : tuple of str
        What you should know about the fit, one sentence each.

    Examples
    --------
    The examples of the methods go on from this one.

    >>> import hbppl
    >>> import pandas as pd
    >>> simulated, _ = hbppl.simulate_study(respondents=60, seed=1)
    >>> people = pd.DataFrame({"respondent": simulated.respondents, "region": ["North", "South"] * 30})
    >>> study = hbppl.read(simulated.to_frame(), demographics=people, covariates="region")
    >>> result = hbppl.fit(study, chains=2, draws=100, seed=1)  # Leave out `draws` to run until converged.
    >>> list(result.fit.columns)
    ['RLH']
    >>> products = pd.DataFrame(
    ...     [["Aria", "40 hours", "Yes", "$149"], ["Cadence", "20 hours", "Yes", "$99"]],
    ...     columns=["Brand", "Battery", "Noise cancelling", "Price"],
    ...     index=["Ours", "Rival"],
    ... )
    """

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
            A linear HB model adds HB-Reg's `t`, `F` and `pct_significant`.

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
            leaves out 0, and the `base` that a category is compared with.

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

    def save(self, folder: FilePath, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder that `load` reads. Files in it that are not a result's are left alone.

        Parameters
        ----------
        folder : path
            It is made if it does not exist.
        overwrite : bool, default False
            Replace a result that is already there.
        report : bool, default True
            Write report.html too.

        Examples
        --------
        >>> result.save("headphones", report=False)
        >>> pd.read_csv("headphones/utilities.csv").shape
        (60, 15)
        """
        folder = prepare_folder(Path(folder), overwrite)
        save_estimates(self, folder)
        if report:
            from hbppl.report.page import write_report

            write_report(self, folder / REPORT)

    def export(
        self,
        folder: FilePath,
        formats: Names | None = None,
        *,
        name: str | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write Sawtooth's files and an Excel workbook.

        Parameters
        ----------
        folder : path
            It is made if it does not exist.
        formats : str or list of str, optional
            Such as "utilities", "hbu" or "xlsx". Default: all that this result can give.
        name : str, optional
            How the names of the files begin. Default: the name of the data file.
        overwrite : bool, default False
            Replace files that are already there.

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> [path.name for path in result.export("export", "utilities", name="headphones")]
        ['headphones_utilities.csv', 'headphones_utilities.labels']
        """
        from hbppl.sawtooth.export import export

        return export(self, Path(folder), formats, name=name, overwrite=overwrite)

    @with_options(SimulateOptions)
    def simulate(
        self, products: Rows, *, baseline: Rows | None = None, **options: Unpack[SimulateKeywords]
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
        **options
            The rule, the respondents and the intervals. `help(hbppl.Result.simulate)` describes each.

        Returns
        -------
        DataFrame
            One row per product: its `share` in percent, with `lower` and `upper` bounds. With a baseline,
            also its `baseline` share and the `change`, with bounds.

        Examples
        --------
        With the `products` of the example in `Result`:

        >>> shares = result.simulate(products, rule="first-choice")
        >>> list(shares.index), list(shares.columns)
        (['Ours', 'Rival'], ['share', 'lower', 'upper'])
        >>> round(shares["share"].sum())
        100
        """
        return scenarios.simulate(self, products, baseline, options)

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
        top: int = 10,
        **options: Unpack[SimulateKeywords],
    ) -> pd.DataFrame:
        """The best replacements for one product, by share or by revenue.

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
        top : int, default 10
            How many products to return.
        **options
            The options of `simulate`. `help(hbppl.Result.best_products)` describes each.

        Returns
        -------
        DataFrame
            One row per product, best first: its levels, its `share` and if asked its `revenue`, with bounds.

        Examples
        --------
        >>> best = result.best_products(products, vary=["Battery", "Price"], top=3)
        >>> best.loc[1, "Price"]
        '$49'
        """
        return search.best_products(self, products, product, vary, revenue, top, options)

    def calibrate(
        self, answers: Rows, *, scale: Mapping[str, float] | Mapping[int, float] | None = None
    ) -> "Result":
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
        return as_result(calibration.calibrate(self, answers, scale))

    def plot_utilities(self) -> "Figure":
        """Plot the population's mean part-worths.

        Returns
        -------
        matplotlib.figure.Figure
            Each level's mean, with its 90% interval.

        Examples
        --------
        >>> result.plot_utilities().savefig("utilities.png")
        """
        from hbppl.report import plots

        return plots.utilities(self)

    def plot_spread(self) -> "Figure":
        """Plot how respondents' part-worths differ.

        Returns
        -------
        matplotlib.figure.Figure
            Each level's median, middle half and middle 80%.

        Examples
        --------
        >>> result.plot_spread().savefig("spread.png")
        """
        from hbppl.report import plots

        return plots.spread(self)

    def plot_importances(self) -> "Figure":
        """Plot how much each attribute matters.

        Returns
        -------
        matplotlib.figure.Figure
            The average importances, or for MaxDiff the items' average scores.

        Examples
        --------
        >>> result.plot_importances().savefig("importances.png")
        """
        from hbppl.report import plots

        return plots.importances(self)

    def plot_traces(self, parameters: Sequence[str] | None = None) -> "Figure":
        """Plot the chains of the population means.

        Parameters
        ----------
        parameters : list of str, optional
            The names of the parameters to show. Default: the six slowest to mix.

        Returns
        -------
        matplotlib.figure.Figure
            One panel per parameter, with the warm-up shaded.

        Examples
        --------
        >>> result.plot_traces(["Brand: Aria"]).savefig("traces.png")
        """
        from hbppl.report import plots

        return plots.traces(self, parameters)

    def plot_covariates(self) -> "Figure":
        """Plot how the covariates shift the utilities.

        Returns
        -------
        matplotlib.figure.Figure
            Each covariate's effects, with 95% intervals.

        Examples
        --------
        >>> result.plot_covariates().savefig("covariates.png")
        """
        from hbppl.report import plots

        return plots.covariates(self)

    def plot_fit(self) -> "Figure":
        """Plot how well the utilities fit each respondent's answers.

        Returns
        -------
        matplotlib.figure.Figure
            The respondents' fit, beside what random answers give.

        Examples
        --------
        >>> result.plot_fit().savefig("fit.png")
        """
        from hbppl.report import plots

        return plots.fit(self)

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
        from hbppl.report import plots

        shares = self.simulate(products, baseline=baseline, **options)
        by = options.get("by")
        return plots.shares(shares, by if isinstance(by, str) else "Segment")

    def __dir__(self) -> list[str]:
        """The public members. The other fields of `Estimates` are the package's own."""
        methods = [name for name in vars(Result) if not name.startswith("_")]
        return [*methods, *_PUBLIC_FIELDS]

    def __repr__(self) -> str:
        return "\n  ".join([headline(self), *specification(self)])


def as_result(estimates: Estimates) -> Result:
    """The same estimates, with the methods that a user calls."""
    return Result(**{field.name: getattr(estimates, field.name) for field in dataclasses.fields(Estimates)})


def load(folder: FilePath) -> Result:
    """Read a saved result. The original data file is not needed.

    Parameters
    ----------
    folder : path
        A folder that `fit`, `Result.save` or the `hbppl fit` command wrote.

    Returns
    -------
    Result
        The whole result, with its study and its draws.

    Examples
    --------
    >>> import hbppl
    >>> study, _ = hbppl.simulate_study(respondents=50, seed=1)
    >>> result = hbppl.fit(study, method="logit", out="saved", report=False)
    >>> hbppl.load("saved").utilities().equals(result.utilities())
    True
    """
    return as_result(load_estimates(Path(folder)))


def read_utilities(
    path: TableSource, study: Study | None = None, *, labels: TableSource | None = None
) -> Result:
    """Read raw utilities that another program estimated, to compare and to simulate.

    Parameters
    ----------
    path : path or DataFrame
        Sawtooth's CSV or .hbu file of utilities, or the utilities.csv of a result.
    study : Study, optional
        The study that they are for. It gives the attributes, the demographics and the weights.
    labels : path or DataFrame, optional
        Without a study, the names of the attributes and levels. Default: those in a .labels file beside the
        utilities, or in the file itself.

    Returns
    -------
    Result
        Point estimates, without draws.

    Examples
    --------
    >>> import hbppl
    >>> study, _ = hbppl.simulate_study(respondents=50, seed=1)
    >>> path, labels = hbppl.fit(study, method="logit").export("sawtooth", "utilities")
    >>> hbppl.read_utilities(path, study).utilities().shape
    (50, 13)
    """
    from hbppl.sawtooth.read_utilities import read_utilities as read_estimates

    return as_result(read_estimates(path, study, labels=labels))
