"""The options of a fit, gathered from the study and the call, with every default made explicit."""

import dataclasses
import secrets
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.base import flag, refuse_unknown
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.read import Data, read
from hbppl.study.study import Study

_WARMUP = {"interweaved": 200, "metropolis": 10_000, "nuts": 500}
_DRAWS = {"metropolis": 10_000}


def study_and_options(
    data: Study | Data, given: Mapping[str, Any], keywords: tuple[str, ...] = ()
) -> tuple[Study, FitOptions]:
    """The call's options override those that the study was read with. `keywords` are the caller's own."""
    given = {name: value for name, value in given.items() if value is not None}
    refuse_unknown(given, FitOptions.names() + ReadOptions.names() + keywords)
    if not isinstance(data, Study):
        data, given = read(data, **given), {}
    for name in given.keys() & set(ReadOptions.names()):
        if isinstance(given[name], pd.DataFrame) or not _was_read_with(data, name, given[name]):
            raise HbpplError(
                f"{name} says how the data are read. Pass it to hbppl.read, or give fit the data."
            )
    merged = {**data.options, **given}
    return data, FitOptions.parse({name: merged.get(name) for name in FitOptions.names()})


def settle(options: FitOptions) -> FitOptions:
    """Record the seed and the lengths, so that the options repeat the run."""
    seed = secrets.randbelow(2**31) if options.seed is None else options.seed
    if options.method != "hb":
        return dataclasses.replace(options, seed=seed)
    if options.metropolis_step and options.sampler != "metropolis":
        raise HbpplError(f"{flag('metropolis_step')} is for --sampler metropolis. Leave it out.")
    warmup = _WARMUP[options.sampler] if options.warmup is None else options.warmup
    # Naming a cap asks even the classic sampler to run until it converges.
    usual = None if "max_draws" in options.given() else _DRAWS.get(options.sampler)
    return dataclasses.replace(options, seed=seed, warmup=warmup, draws=options.draws or usual)


def _was_read_with(study: Study, name: str, value: Any) -> bool:
    parsed = getattr(ReadOptions.parse({name: value}), name)
    return bool(parsed == (study.model if name == "model" else study.options.get(name)))
