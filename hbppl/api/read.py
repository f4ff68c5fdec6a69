"""`read`, as its user meets it. The work is done in `hbppl.reading`."""

from typing import Unpack

from hbppl.api.signatures import with_options
from hbppl.options.fitting import FitOptions
from hbppl.options.keywords import StudyKeywords, TableSource
from hbppl.options.reading import ReadOptions
from hbppl.reading.read import read as read_study
from hbppl.study.study import Study


@with_options(ReadOptions, FitOptions)
def read(data: TableSource, **options: Unpack[StudyKeywords]) -> Study:
    """Read and check a study.

    Keywords override the settings of a study file. Those from `method` onwards describe a fit, and become
    the study's defaults for `fit`.

    Parameters
    ----------
    data : path or DataFrame
        A table (CSV or other delimited text, a workbook, Parquet), a .cho or .chs file, or a TOML study file.
    **options
        How to read the data, and how to fit them later. `help(hbppl.read)` describes each.

    Returns
    -------
    Study
        Its `notes` say what was guessed or dropped.

    Raises
    ------
    HbpplError
        If the data cannot be used. The message names the place and the fix.

    Examples
    --------
    >>> import hbppl
    >>> simulated, _ = hbppl.simulate_study(respondents=50, seed=1)
    >>> simulated.to_frame().to_csv("choices.csv", index=False)
    >>> hbppl.read("choices.csv", id="respondent", attributes=["Brand", "Price"])
    <Study: choice, 50 respondents, 600 tasks, 2 attributes>
    """
    return read_study(data, **options)
