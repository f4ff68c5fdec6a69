"""The options of a fit, gathered from the study and the call, with every default made explicit."""

import dataclasses
import secrets
from collections.abc import Mapping

import pandas as pd

from hbppl.coding.prior_weight import has_default_prior
from hbppl.errors import HbpplError
from hbppl.options.base import refuse_unknown
from hbppl.options.fitting import FitOptions
from hbppl.options.keywords import TableSource
from hbppl.options.reading import ReadOptions
from hbppl.options.samplers import LONGER_WARMUP, METROPOLIS, SAMPLERS
from hbppl.options.spelling import spell
from hbppl.reading.assembly.excluded import excluding
from hbppl.reading.read import read
from hbppl.reading.study_file import without_rules
from hbppl.study.study import Study


def study_and_options(
    data: Study | TableSource, given: Mapping[str, object], keywords: tuple[str, ...] = ()
) -> tuple[Study, FitOptions]:
    """The study, and the options of its fit. The call's options override those that it was read with.

    `keywords` are the caller's own parameters, which are suggested for a misspelled name too.
    """
    given = {name: value for name, value in given.items() if value is not None}
    refuse_unknown(without_rules(given), FitOptions.names() + ReadOptions.names() + keywords)
    if isinstance(data, Study):
        data = excluding(data, given.pop("exclude", ()))
        _refuse_another_reading(data, given)
        study, merged = data, {**data.options, **given}
    else:
        study = read(data, **given)
        merged = dict(study.options)
    return study, FitOptions.parse({name: merged.get(name) for name in FitOptions.names()})


def settled_seed(options: FitOptions) -> int:
    """The seed that was given, or a new one."""
    return secrets.randbelow(2**31) if options.seed is None else options.seed


def settle(options: FitOptions) -> FitOptions:
    """The options with the seed, the lengths and the prior filled in, so that they repeat the run."""
    seed = settled_seed(options)
    if not options.estimator.has_chains:
        return dataclasses.replace(options, seed=seed)
    sampler = SAMPLERS[options.sampler]
    if options.metropolis_step and sampler is not METROPOLIS:
        raise HbpplError(
            f"{spell('metropolis_step')} is for {spell('sampler', METROPOLIS.name)}. Leave it out."
        )
    warmup = sampler.warmup if options.warmup is None else options.warmup
    if options.warmup is None and (options.components > 1 or options.program is not None):
        warmup = max(warmup, LONGER_WARMUP)
    draws = options.draws
    # Naming a cap asks even the classic sampler to run until it converges.
    if draws is None and "max_draws" not in options.stated():
        draws = sampler.draws
    return dataclasses.replace(with_settled_prior(options), seed=seed, warmup=warmup, draws=draws)


def with_settled_prior(options: FitOptions) -> FitOptions:
    """The options with the learned prior for a mixture, unless the user chose a prior.

    The usual default is so wide that in a small component it would outweigh the members.
    """
    if options.components > 1 and has_default_prior(options):
        return dataclasses.replace(options, covariance_prior="learned")
    return options


def _refuse_another_reading(study: Study, given: Mapping[str, object]) -> None:
    """A study has been read already, so an option of reading may only repeat how it was."""
    as_read = {**study.options, "model": study.model}
    for name, declaration in ReadOptions.declarations().items():
        if name not in given:
            continue
        value = getattr(ReadOptions.parse({name: given[name]}), name)
        if isinstance(value, pd.DataFrame) or value != as_read.get(name, declaration.default):
            raise HbpplError(
                f"{spell(name)} says how the data are read, and this study has been read already. "
                "Pass it to hbppl.read, or give the data in place of the study."
            )
