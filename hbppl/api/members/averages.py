"""Averages by segment, and the demographics that define segments."""

from typing import Self

from hbppl.options.keywords import TableSource
from hbppl.results.demographics import with_demographics
from hbppl.results.estimates import Estimates


class Averages(Estimates):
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
