"""What a method found besides the utilities: its fit, its errors and what it tuned."""

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.methods import HB
from hbppl.options.spelling import spell
from hbppl.results.deviations import deviations_of
from hbppl.results.estimates import Estimates
from hbppl.results.fit_statistics import fit_statistics
from hbppl.results.rescale import raw_expansion, raw_utilities, respondent_index
from hbppl.results.shrinkage import Shrinkage


class FitDetails(Estimates):
    def fit_statistics(self) -> pd.Series:
        """How well the utilities fit the answers that they were estimated from.

        Returns
        -------
        Series
            The respondents' mean `RLH`, `R2` or `Tau`. For choices, the `percent_certainty`, which is 0 at
            chance and 100 for a perfect fit. From the aggregate logit and latent classes, the
            `log_likelihood`. A figure that does not apply is NaN.

        Examples
        --------
        >>> list(result.fit_statistics().dropna().index)
        ['RLH', 'percent_certainty']
        """
        return pd.Series(fit_statistics(self), dtype=float)

    def standard_errors(self) -> pd.DataFrame:
        """The uncertainty in each respondent's raw utilities: posterior SDs, or standard errors.

        Returns
        -------
        DataFrame
            The rows and columns of `utilities()`.

        Examples
        --------
        >>> result.standard_errors().shape
        (60, 13)
        """
        if self.sd is None:
            advice = spell("bootstrap", 500) if self.method.accepts("bootstrap") else spell("method", HB.name)
            raise HbpplError(f"This {self.method.name} result has no standard errors. Fit with {advice}.")
        errors = deviations_of(self, raw_expansion(self))
        return pd.DataFrame(errors, respondent_index(self.study), list(self.coding.utilities))

    def not_estimated(self) -> list[str]:
        """The respondents who have no utilities, because their answers are too few or too alike.

        Returns
        -------
        list of str
            Their ids. Averages and shares leave them out.

        Examples
        --------
        >>> result.not_estimated()
        []
        """
        return list(respondent_index(self.study)[pd.isna(raw_utilities(self)).any(axis=1)])

    def cross_validation(self) -> pd.DataFrame:
        """The values that cross-validation tried for gamma or the prior variance, and how well each did.

        Returns
        -------
        DataFrame
            One row per value, from the lowest: its score, in a column named after the score, and whether
            it was `chosen`. It is empty if nothing was chosen in this way.

        Examples
        --------
        >>> ratings, _ = hbppl.simulate_study("linear", respondents=30, seed=1)
        >>> curve = hbppl.fit(ratings, method="rr-het").cross_validation()
        >>> curve.index.name, int(curve["chosen"].sum())
        ('gamma', 1)
        """
        search = self.details.get("search")
        if not search:
            return pd.DataFrame({"chosen": []}, dtype=bool)
        values = pd.Index(search["values"], float, name=search["name"])
        curve = pd.DataFrame({search["score"]: search["scores"]}, values, dtype=float)
        return curve.assign(chosen=values == search["chosen"]).sort_index()

    def attribute_scales(self) -> pd.Series:
        """How much respondents differ on each attribute, as the learned prior found it.

        Returns
        -------
        Series
            The posterior mean of each attribute's scale. It is empty under any other prior.

        Examples
        --------
        >>> result.attribute_scales().empty  # Fit with covariance_prior="learned" to get them.
        True
        """
        return pd.Series(self.details.get("scales", {}), dtype=float, name="scale").rename_axis("attribute")

    def shrinkage(self) -> Shrinkage:
        """Gamma, D and the amount of shrinkage of RR-Het, LOG-Het or Bayes-CV.

        All three are in the units of the fit, in which slopes and ratings are scaled unless they are raw.

        Returns
        -------
        Shrinkage
            It has `gamma`; `D`, with one row and one column per parameter; the `rank` of D; and `amount`,
            the mean squared distance of a respondent's parameters from the population's, which falls as
            gamma rises. After a fit with `bootstrap`, its `intervals(interval=0.9)` has one row per
            respondent and utility: `estimate`, `sd`, `lower` and `upper`. These intervals leave out the
            bias of shrinkage, so they hold the true utility less often than `interval` says.

        Examples
        --------
        >>> found = hbppl.fit(study, method="log-het", gamma=0.2, bootstrap=20, seed=1).shrinkage()
        >>> found.gamma, round(float(found.D.to_numpy().trace()), 6)
        (0.2, 1.0)
        >>> list(found.intervals().columns)
        ['estimate', 'sd', 'lower', 'upper']
        """
        return Shrinkage(self)
