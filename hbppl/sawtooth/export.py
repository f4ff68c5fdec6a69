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
from hbppl.options.export_formats import EXPORT_FORMATS
from hbppl.options.methods import HB
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.sawtooth import cho, records, respondents, run_files

# As text, all the kept draws of a small study run to hundreds of megabytes.
_DEFAULT_DRAWS = 100
_NEED_CHAINS = ("draws", "dra", "alpha", "meanbeta", "covariances", "priorcovariances", "summary", "log")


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
    folder = Path(folder).expanduser()
    name = name or _default_name(estimates)
    if Path(name).name != name:
        raise HbpplError(
            f"{spell('name')} cannot be {name!r}: give the start of a file's name, with no folder."
        )
    asked = [item.lower().lstrip("._") for item in base.names(formats or ())]
    for item in asked:
        _check_format(estimates, item)
    chosen = asked or [item for item in EXPORT_FORMATS if _is_wanted(estimates, item)]
    most_draws = None if asked else _DEFAULT_DRAWS
    writers = {}
    for item in chosen:
        for ending, write in _writers(estimates, item, most_draws).items():
            writers[name + ending] = write
    with writing(folder):
        taken = [file for file in writers if (folder / file).exists()]
        if taken and not overwrite:
            raise HbpplError(
                f"{folder} already holds {listing(taken, 3)}. "
                f"Name another folder, or pass {spell('overwrite', True)}."
            )
        folder.mkdir(parents=True, exist_ok=True)
    write_together(folder, writers)
    return [folder / file for file in writers]


def _default_name(estimates: Estimates) -> str:
    source = Path(estimates.study.source)
    return re.sub(r"[^\w.-]+", "_", source.stem) if source.suffix else "study"


def _check_format(estimates: Estimates, item: str) -> None:
    if item not in EXPORT_FORMATS:
        raise HbpplError(f"There is no format {item!r}. Choose from {', '.join(EXPORT_FORMATS)}.")
    obstacle = _obstacle(estimates, item)
    if obstacle:
        raise HbpplError(
            f"The format {item} cannot be written: {obstacle}. Leave it out of {spell('formats')}."
        )


def _is_wanted(estimates: Estimates, item: str) -> bool:
    """Whether a format is written unasked. The importance of a lone attribute is always 100."""
    is_trivial = item == "importances" and len(estimates.coding.factors) < 2
    return not (is_trivial or _obstacle(estimates, item))


def _obstacle(estimates: Estimates, item: str) -> str | None:
    """Why the result cannot give this format, or None if it can."""
    if item in ("cho", "chs"):
        return cho.obstacle(estimates.study, chips=item == "chs")
    if item in _NEED_CHAINS and not estimates.method.has_chains:
        return f"it needs a result of {spell('method', HB.name)}"
    if item == "priorcovariances" and estimates.options.program is not None:
        return "the program has priors of its own"
    if item in ("draws", "dra") and not estimates.has_draws:
        return "the result kept no draws of respondents"
    if item == "stddev" and estimates.sd is None:
        return f"the {estimates.method.name} result has no standard deviations"
    if item in ("zcdiffs", "importances") and estimates.study.model == "maxdiff":
        return "MaxDiff has the format scores instead"
    if item == "bet" and estimates.study.model != "linear":
        return "it is HB-Reg's file, and this is not a linear model"
    if item == "scores" and estimates.study.model != "maxdiff":
        return "only MaxDiff has rescaled scores"
    return None


def _writers(estimates: Estimates, item: str, most_draws: int | None) -> dict[str, Writer]:
    """The writer of each file of a format, by the ending of the file's name."""

    def table(make: Callable[..., pd.DataFrame], *arguments: str, digits: str | None = None) -> Writer:
        return lambda path: write_csv(make(estimates, *arguments), path, float_format=digits)

    if item in ("cho", "chs"):
        writers: dict[str, Writer] = {f".{item}": partial(cho.write_cho, estimates.study)}
        if cho.has_att(estimates.study):
            writers[".att"] = partial(cho.write_att, estimates.study)
        return writers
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
        "bet": {".bet": partial(records.write_bet, estimates)},
        "draws": {"_draws.csv": partial(records.write_draws, estimates, most_draws)},
        "dra": {".dra": partial(records.write_dra, estimates, most_draws)},
        "alpha": {"_alpha.csv": table(run_files.alpha, digits="%.7g")},
        "meanbeta": {"_meanbeta.csv": table(run_files.mean_beta, digits="%.7g")},
        "covariances": {"_covariances.csv": table(run_files.covariances, digits="%.7g")},
        "priorcovariances": {"_priorcovariances.csv": partial(run_files.write_prior_covariances, estimates)},
        "summary": {"_summary.txt": partial(run_files.write_summary, estimates)},
        "log": {".log": partial(run_files.write_log, estimates)},
    }
    return files[item]
