"""`hbppl compare`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.flags import FlagValue, as_text, with_flags
from hbppl.cli.running import Data, introduce
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions

_USUAL_FORMAT = "{:.3f}"
_FORMATS = {
    "classes": "{:.0f}",
    "seconds": "{:,.2f}",
    "ess": "{:,.0f}",
    "ess_per_second": "{:,.1f}",
    "divergences": "{:.0f}",
    "gap_mcse": "{:.1f}",
}
_LEGEND = """
Every row is measured against the first. Seconds leave out compiling. ESS and R-hat are the worst over the
population's means and variances, and gap_mcse is the largest gap between those, in Monte Carlo standard
errors: under about 4, two samplers agree. Slope and RMSE compare respondents' utilities."""


@with_flags(ReadOptions, FitOptions, omit=("sampler", "method"))
def compare(
    data: Data,
    samplers: Annotated[
        str | None, typer.Option(metavar="A,B", help="The samplers to compare. Default: all of them.")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="The methods to compare, such as hb,rr-het,ols.")
    ] = None,
    utilities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add Sawtooth's utilities, from a CSV or .hbu file.")
    ] = None,
    **options: FlagValue,
) -> None:
    """Fit one study with several samplers or methods, and show their cost and agreement."""
    import hbppl
    from hbppl.reading.read import read

    study = read(data, **options)
    introduce(study)
    results = {utilities.name: hbppl.read_utilities(utilities, study)} if utilities else None
    program = as_text(options["program"])
    table = hbppl.compare(study, samplers, methods=methods, results=results, progress=True, program=program)
    formatters = {name: _FORMATS.get(name, _USUAL_FORMAT).format for name in table}
    print(table.rename_axis(None).to_string(formatters=formatters, na_rep="-"))
    print(_LEGEND)
