"""The posterior SD, or the standard error, of any combination of a respondent's parameters."""

import numpy as np

from hbppl.results.classes import latent_classes_of
from hbppl.results.estimates import BOOTSTRAP, Estimates, mean_covariance
from hbppl.results.rescale import raw_expansion, reported_expansion

_MOST_DRAWS = 500


def deviations_of(estimates: Estimates, expansion: np.ndarray) -> np.ndarray:
    """(respondents, utilities): the SDs of `expansion @ beta`, where `expansion` is (utilities, parameters).

    A result stores them only for some rows. Those of other rows come from the draws, from latent classes
    or from the aggregate logit's covariance. Otherwise they are NaN.
    """
    latent = latent_classes_of(estimates)
    if latent:
        return latent.classes.deviations(expansion)
    deviations = np.full((len(estimates.mean), len(expansion)), np.nan)
    is_stored = np.zeros(len(expansion), bool)
    for stored, sd in _stored(estimates):
        is_same = np.isclose(expansion, stored, rtol=0, atol=1e-12).all(axis=1)
        deviations[:, is_same] = sd[:, is_same]
        is_stored |= is_same
    others, covariance = expansion[~is_stored], mean_covariance(estimates)
    if covariance is not None:
        deviations[:, ~is_stored] = np.sqrt(np.vecdot(others @ covariance, others).clip(0))
    elif estimates.has_draws and len(others):
        draws = estimates.beta_draws(_MOST_DRAWS)
        squares = sum(((beta - estimates.mean) @ others.T) ** 2 for beta in draws)
        deviations[:, ~is_stored] = np.sqrt(squares / len(draws))
    return deviations


def _stored(estimates: Estimates) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each expansion whose SDs the result holds, with those SDs as (respondents, utilities)."""
    stored = []
    if estimates.sd is not None:
        stored.append((reported_expansion(estimates.study, estimates.coding), estimates.sd))
    if BOOTSTRAP in estimates.groups:
        stored.append((raw_expansion(estimates), estimates.groups[BOOTSTRAP]["utility_sd"].to_numpy()))
    return stored
