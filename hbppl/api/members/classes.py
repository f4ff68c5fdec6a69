"""Latent classes and the components of a mixture."""

from typing import TYPE_CHECKING, Self

import pandas as pd

from hbppl.options.keywords import Names
from hbppl.results import class_tables
from hbppl.results.class_solutions import take_classes
from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ClassTables(Estimates):
    def memberships(self) -> pd.DataFrame:
        """Each respondent's probability of being in each latent class, or in each component of a mixture.

        Returns
        -------
        DataFrame
            One row per respondent and one column per class. Each row sums to 1.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), method="latent-class", classes=2, seed=1)
        >>> list(segments.memberships().columns)
        ['Class 1', 'Class 2']
        >>> likeliest = segments.memberships().idxmax(axis=1)
        """
        return class_tables.memberships(self)

    def classes(self) -> pd.DataFrame:
        """The size and the part-worths of each latent class, or the size and the mean of each component.

        Returns
        -------
        DataFrame
            One row per class, from the largest: its `size`, as a share of 1, and then the columns of
            `utilities`.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), method="latent-class", classes=2, seed=1)
        >>> list(segments.classes().columns[:3])
        ['size', 'Brand: Aria', 'Brand: Boreal']
        """
        return class_tables.classes_table(self)

    def class_errors(self) -> pd.DataFrame:
        """The standard errors of the part-worths in `classes`. For a mixture they are posterior SDs.

        Returns
        -------
        DataFrame
            One row per class, with the columns of `utilities`.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), method="latent-class", classes=2, seed=1)
        >>> t_ratios = segments.classes().drop(columns="size") / segments.class_errors()
        >>> t_ratios.shape
        (2, 13)
        """
        return class_tables.class_errors(self)

    def class_fits(self) -> pd.DataFrame:
        """How well each number of latent classes fits.

        Returns
        -------
        DataFrame
            Indexed by the number of classes.

            - `log_likelihood`, `null_log_likelihood` and the number of `parameters`.
            - Sawtooth's `percent_certainty`, `aic`, `bic`, `caic`, `abic`, `chi_square` and
              `relative_chi_square`. The size of the sample is its number of tasks.
            - `smallest_size`, and `mean_top_membership`: how surely the average respondent is placed.
            - The number of `starts`, and how many of them `reached_best`.
            - With holdouts, `hit_rate`, `log_score` and for fixed tasks `share_error`.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), method="latent-class", classes="1-3", seed=1)
        >>> segments.class_fits()["parameters"].to_dict()
        {1: 9, 2: 19, 3: 29}
        """
        return class_tables.class_fits(self)

    def with_classes(self, classes: int) -> Self:
        """Take another of the numbers of latent classes that were fitted, without fitting again.

        Parameters
        ----------
        classes : int
            One of the numbers in the index of `class_fits`.

        Returns
        -------
        Result
            A new result, whose utilities, memberships and shares are those of that solution. It still
            holds all the others.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), method="latent-class", classes="1-3", seed=1)
        >>> len(segments.with_classes(3).classes())
        3
        """
        return self.from_estimates(take_classes(self, classes))

    def class_profiles(self, demographics: Names | None = None) -> pd.DataFrame:
        """Who is in each class, by their demographics.

        Respondents count by their membership, and by the study's weights.

        Parameters
        ----------
        demographics : str or list of str, optional
            The demographics to show. Default: all but text with more than 20 different values.

        Returns
        -------
        DataFrame
            One row per demographic and value, with a column for each class and one for `All`: the
            percentage who have that value. Numbers with more than 10 different values give their mean.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), demographics=people, method="latent-class", classes=2)
        >>> float(segments.class_profiles("region").loc[("region", "North"), "All"])
        50.0
        """
        return class_tables.class_profiles(self, demographics)

    def plot_classes(self) -> "Figure":
        """Plot what each class likes.

        Returns
        -------
        matplotlib.figure.Figure
            One panel per class, with its size, and its part-worths with their 90% intervals.

        Examples
        --------
        >>> segments = hbppl.fit(study.to_frame(), method="latent-class", classes=2, seed=1)
        >>> segments.plot_classes().savefig("classes.png")
        """
        from hbppl.report import class_plots

        return class_plots.classes(self)
