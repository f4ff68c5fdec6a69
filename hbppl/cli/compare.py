"""`hbppl compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hbppl.cli.flags import with_flags
from hbppl.cli.running import Data, introduce
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions

_FORMATS = {
    "seconds": ",.2f",
    "ess": ",.0f",
    "ess_per_second": ",.1f",
    "divergences": ".0f",
    "gap_mcse": ".1f",
}
_LEGEND = """
Every row is measured against the first. Seconds leave out compiling. ESS and R-hat are the worst over the
population's means and variances, and gap_mcse is the largest gap between those, in Monte Carlo standard
errors: under about 4, two samplers agree. Slope and RMSE compare respondents' utilities."""


@with_flags(ReadOptions, FitOptions, omit=("sampler", "method"))
def compare(
    data: Data,
    samplers: Annotated[str | None, typer.Option(metavar="A,B", help="Default: all three.")] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Methods, such as hb,rr-het,ols.")
    ] = None,
    utilities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also Sawtooth's utilities, CSV or .hbu.")
    ] = None,
    **options: Any,
) -> None:
    """Fit one study with several samplers or methods, and show their cost and agreement."""
    import hbppl

    study = hbppl.read(data, **options)
    introduce(study)
    results = {utilities.name: hbppl.read_utilities(utilities, study)} if utilities else None
    table = hbppl.compare(study, samplers, methods=methods, results=results)
    formatters = {name: f"{{:{_FORMATS.get(name, '.3f')}}}".format for name in table}
    print(table.rename_axis(None).to_string(formatters=formatters, na_rep="-"))
    print(_LEGEND)
