"""The result of a fit, as its user meets it. Each method hands over to the package that does the work."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hbppl.market import calibration, pricing, scenarios, search
from hbppl.results import folder as store
from hbppl.results import population as tables
from hbppl.results import rescale, sentences
from hbppl.results.estimates import Estimates
from hbppl.results.inference_data import to_inference_data
from hbppl.results.specification import specification
from hbppl.results.summary import summary
from hbppl.study.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Estimates):
    """What `hbppl.fit` and `hbppl.load` return. Printing it shows the model with every prior."""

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
        if report:
            from hbppl.report.page import write_report

            write_report(self, folder / store.REPORT)

    def export(
        self,
        folder: str | Path,
        formats: str | Sequence[str] | None = None,
        *,
        name: str | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write Sawtooth's files, by default all that this result can give, and return their paths."""
        from hbppl.sawtooth.export import export

        return export(self, folder, formats, name=name, overwrite=overwrite)

    def simulate(self, products: Any, *, baseline: Any = None, **options: Any) -> pd.DataFrame:
        """Each product's `share` in percent, with `lower` and `upper` bounds.

        `products` is a DataFrame or a file: a row a product, a column an attribute, in the study's labels
        and units. With a second such scenario as `baseline`, the `change` from it is given too. The
        options are the flags of `hbppl simulate`, and the other analyses of a market take them too.
        """
        return scenarios.simulate(self, products, baseline, options)

    def sensitivity(self, products: Any, *, product: Any = None, **options: Any) -> pd.DataFrame:
        """The share of one product, by default the first, as each attribute runs through its levels."""
        return scenarios.sensitivity(self, products, product, options)

    def price_curve(
        self, products: Any, price: str, *, product: Any = None, prices: Any = None, **options: Any
    ) -> pd.DataFrame:
        """One product's share and elasticity at each of `prices`, values of the attribute `price`."""
        return pricing.price_curve(self, products, price, product, prices, options)

    def willingness_to_pay(
        self, products: Any, price: str, *, product: Any = None, **options: Any
    ) -> pd.DataFrame:
        """For each level, the change of `price` at which a product that takes it keeps its share."""
        return pricing.willingness_to_pay(self, products, price, product, options)

    def best_products(
        self,
        products: Any,
        *,
        product: Any = None,
        vary: search.Vary = None,
        revenue: str | None = None,
        top: int = 10,
        **options: Any,
    ) -> pd.DataFrame:
        """The best replacements for one product, by share, or by share times the attribute `revenue`.

        `vary` lists the attributes that may change, or maps them to the values allowed.
        """
        return search.best_products(self, products, product, vary, revenue, top, options)

    def calibrate(self, answers: Any, *, scale: Mapping[Any, float] | None = None) -> "Result":
        """A result of point estimates rescaled to stated purchase likelihoods.

        `answers` has a row a rated concept: `respondent`, the attributes, and `likelihood` in percent, or
        on a `scale` that maps each answer to a percentage.
        """
        return as_result(calibration.calibrate(self, answers, scale))

    def plot_utilities(self) -> "Figure":
        """The population's mean part-worths with 90% intervals."""
        return _plots().utilities(self)

    def plot_spread(self) -> "Figure":
        """How respondents' part-worths are spread."""
        return _plots().spread(self)

    def plot_importances(self) -> "Figure":
        """Average importances, or for MaxDiff the items' average scores."""
        return _plots().importances(self)

    def plot_traces(self, parameters: Sequence[str] | None = None) -> "Figure":
        """Chains of the population means, with the warm-up shaded. Default: the six slowest to mix."""
        return _plots().traces(self, parameters)

    def plot_covariates(self) -> "Figure":
        """Each covariate's effects with 95% intervals."""
        return _plots().covariates(self)

    def plot_fit(self) -> "Figure":
        """Respondents' fit, beside what random answering gives."""
        return _plots().fit(self)

    def plot_shares(self, products: Any, **options: Any) -> "Figure":
        """The shares of `simulate`, with their intervals."""
        return _plots().shares(self.simulate(products, **options), options.get("by"))

    def __dir__(self) -> list[str]:
        """The public members. The other fields of `Estimates` are the package's own."""
        methods = [name for name in vars(Result) if not name.startswith("_")]
        return [*methods, "diagnostics", "fit", "holdout", "notes", "seconds", "study"]

    def __repr__(self) -> str:
        return "\n  ".join([sentences.headline(self), *specification(self)])


def as_result(estimates: Estimates) -> Result:
    return Result(**{field.name: getattr(estimates, field.name) for field in dataclasses.fields(Estimates)})


def _plots() -> Any:
    from hbppl.report import plots

    return plots


def load(folder: str | Path) -> Result:
    """Read a saved result back whole. The original data file is not needed."""
    return as_result(store.load_estimates(folder))


def read_utilities(path: Any, study: Study | None = None, *, labels: Any = None) -> Result:
    """Read raw utilities from Sawtooth's CSV or .hbu as a result, to compare and to simulate.

    The attributes come from `study`, or else from `labels` or the file itself.
    """
    from hbppl.sawtooth import read_utilities as imported

    return as_result(imported.read_utilities(path, study, labels=labels))
