"""`export`: which of Sawtooth's files a result can give, and their names."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.files.atomic import Writer, write_together, writing
from hbppl.files.spreadsheet import write_csv
from hbppl.options import base
from hbppl.options.exporting import FORMATS
from hbppl.results.estimates import Estimates
from hbppl.sawtooth import cho, population, records, respondents

# As text, all the kept draws of a small study run to hundreds of megabytes.
_DRAWS_UNASKED = 100
_FROM_HB = ("draws", "dra", "alpha", "meanbeta", "covariances", "priorcovariances", "summary", "log")


def export(
    estimates: Estimates,
    folder: str | Path,
    formats: str | Iterable[str] | None = None,
    *,
    name: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write files named `name` (by default after the data) into `folder`, and return their paths.

    Without `formats`, it writes every one that the result can give, with respondents' draws thinned.
    """
    folder, name = Path(folder).expanduser(), name or _name(estimates)
    if Path(name).name != name:
        raise HbpplError(f"--name cannot be {name!r}: give the start of a file's name, with no folder.")
    asked = [item.lower().lstrip("._") for item in base.names(formats or ())]
    for item in asked:
        if item not in FORMATS:
            raise HbpplError(f"There is no format {item!r}. Choose from {', '.join(FORMATS)}.")
        if obstacle := _obstacle(estimates, item):
            raise HbpplError(f"The format {item} cannot be written: {obstacle}. Leave it out of --formats.")
    chosen = asked or [item for item in FORMATS if not _obstacle(estimates, item)]
    most = None if asked else _DRAWS_UNASKED
    writers = {name + end: write for item in chosen for end, write in _writers(estimates, item, most).items()}
    with writing(folder):
        if not overwrite and (taken := [file for file in writers if (folder / file).exists()]):
            raise HbpplError(
                f"{folder} already holds {listing(taken, 3)}. Name another folder, or pass --overwrite."
            )
        folder.mkdir(parents=True, exist_ok=True)
    write_together(folder, writers)
    return [folder / file for file in writers]


def _name(estimates: Estimates) -> str:
    source = Path(estimates.study.source)
    return re.sub(r"[^\w.-]+", "_", source.stem) if source.suffix else "study"


def _obstacle(estimates: Estimates, item: str) -> str | None:
    if item in ("cho", "chs"):
        return cho.obstacle(estimates.study, chips=item == "chs")
    if item in _FROM_HB and estimates.options.method != "hb":
        return "it needs a result of --method hb"
    if item in ("draws", "dra") and not estimates.has_draws:
        return "the result kept no draws of respondents"
    if item == "stddev" and estimates.sd is None:
        return f"the {estimates.options.method} result has no standard deviations"
    if item in ("zcdiffs", "importances") and estimates.study.model == "maxdiff":
        return "MaxDiff has scores in its place"
    if item == "scores" and estimates.study.model != "maxdiff":
        return "only MaxDiff has rescaled scores"
    return None


def _writers(estimates: Estimates, item: str, most_draws: int | None) -> dict[str, Writer]:
    """By the end of each file's name."""

    def table(make: Callable[..., pd.DataFrame], *more: str, digits: str | None = None) -> Writer:
        return lambda path: write_csv(make(estimates, *more), path, float_format=digits)

    if item in ("cho", "chs"):
        labels = {".att": partial(cho.write_att, estimates.study)} if cho.has_att(estimates.study) else {}
        return {f".{item}": partial(cho.write_cho, estimates.study), **labels}
    if item == "xlsx":
        from hbppl.sawtooth.workbook import write_workbook

        return {".xlsx": partial(write_workbook, estimates)}
    files: dict[str, dict[str, Writer]] = {
        "utilities": {
            "_utilities.csv": table(respondents.utilities),
            "_utilities.labels": partial(respondents.write_layout, estimates),
        },
        "zcdiffs": {"_zcdiffs.csv": table(respondents.utilities, "zero-centred-diffs")},
        "scores": {"_scores.csv": table(respondents.utilities, "rescaled")},
        "importances": {"_importances.csv": table(respondents.importances)},
        "stddev": {"_stddev.csv": table(respondents.deviations, digits="%.10f")},
        "hbu": {".hbu": partial(records.write_hbu, estimates)},
        "draws": {"_draws.csv": partial(records.write_draws, estimates, most_draws)},
        "dra": {".dra": partial(records.write_dra, estimates, most_draws)},
        "alpha": {"_alpha.csv": table(population.alpha, digits="%.7g")},
        "meanbeta": {"_meanbeta.csv": table(population.mean_beta, digits="%.7g")},
        "covariances": {"_covariances.csv": table(population.covariances, digits="%.7g")},
        "priorcovariances": {"_priorcovariances.csv": partial(population.write_prior_covariances, estimates)},
        "summary": {"_summary.txt": partial(population.write_summary, estimates)},
        "log": {".log": partial(population.write_log, estimates)},
    }
    return files[item]
