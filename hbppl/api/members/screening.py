"""Finding the respondents whose answers should not be trusted."""

import pandas as pd

from hbppl.errors import warn
from hbppl.results.estimates import Estimates
from hbppl.results.screening.findings import screen
from hbppl.results.screening.summary import doubt, summary


class Screening(Estimates):
    def screen(self, times: str | None = None) -> pd.DataFrame:
        """Flag respondents who answer at random, never change their answer, always take None, or hurry.

        Nobody is removed. To fit without those who are flagged, give this table to `read` or `fit` as
        `exclude`. There is a warning if the design cannot tell random respondents from honest ones.

        Parameters
        ----------
        times : str, optional
            The demographic that holds the time that each respondent took. `with_demographics` can add it.

        Returns
        -------
        DataFrame
            One row per respondent, indexed by id: the evidence and the flag of each check that applies, and
            `flagged`. In its `attrs`, `summary` is the findings as text. Except for ratings, `random_passed`
            and `honest_flagged` are the two error rates of the check for random answers, from 0 to 1.

        Examples
        --------
        >>> table = result.screen()
        >>> list(table.columns)
        ['answers', 'evidence', 'cutoff', 'random', 'same_position_chance', 'same_position', 'flagged']
        >>> round(table.attrs["random_passed"], 2)
        0.05
        >>> kept = hbppl.read(study.to_frame(), exclude=table)
        >>> kept.num_respondents == 60 - int(table["flagged"].sum())
        True
        """
        findings = screen(self, times)
        if warning := doubt(findings):
            warn(warning)
        table = findings.table()
        table.attrs["summary"] = summary(findings)
        if findings.random is not None:
            table.attrs["random_passed"] = findings.random.random_passed
            table.attrs["honest_flagged"] = findings.random.honest_flagged
        return table
