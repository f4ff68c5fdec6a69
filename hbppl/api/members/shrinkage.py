"""How far respondents were pulled toward the population."""

from hbppl.results.estimates import Estimates
from hbppl.results.shrinkage import Shrinkage


class Pooling(Estimates):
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
