"""The result of a fit, as its user meets it. Its methods are in `members`."""

from pathlib import Path

from hbppl.api.members.averages import Averages
from hbppl.api.members.classes import ClassTables
from hbppl.api.members.files import Files
from hbppl.api.members.fit_details import FitDetails
from hbppl.api.members.market import Simulator
from hbppl.api.members.maxdiff import MaxDiff
from hbppl.api.members.plots import Plots
from hbppl.api.members.screening import Screening
from hbppl.api.members.tables import Tables
from hbppl.options.keywords import FilePath, TableSource
from hbppl.results.estimates import Estimates
from hbppl.results.folder import load_estimates
from hbppl.results.sentences import headline
from hbppl.results.specification import specification
from hbppl.study.study import Study

_PUBLIC_FIELDS = ("details", "diagnostics", "fit", "holdout", "notes", "seconds", "study")


class Result(Tables, FitDetails, Averages, ClassTables, MaxDiff, Simulator, Screening, Plots, Files):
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
        What the method records for the summary and the report. Its content may change between releases.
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

    def __dir__(self) -> list[str]:
        """The public members. The other fields of `Estimates` are the package's own."""
        methods = [name for part in Result.__bases__ for name in vars(part) if not name.startswith("_")]
        return [*methods, *_PUBLIC_FIELDS]

    def __repr__(self) -> str:
        return "\n  ".join([headline(self), *specification(self)])


def as_result(estimates: Estimates) -> Result:
    """The same estimates, with the methods that a user calls."""
    return Result.from_estimates(estimates)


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
