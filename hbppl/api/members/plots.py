"""Plots of what was estimated. Matplotlib is imported on first use, because it is slow to load."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plots(Estimates):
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
            The average importances, or for MaxDiff the items' average scores. Any other study of one
            attribute gets the plot of its utilities.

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
