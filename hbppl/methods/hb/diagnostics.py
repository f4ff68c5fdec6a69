"""How far a run has converged: the population, on which it is judged, and the respondents."""

import numpy as np

from hbppl.mcmc.runner import convergence
from hbppl.methods.hb.posterior import Watched
from hbppl.results.estimates import Convergence, Diagnostics

# Ranking every draw of every respondent would take longer than sampling them.
_MOST_RANKED = 1_000_000
_FEWEST_RESPONDENTS, _MOST_SUSPECT = 20, 3
_FEWEST_DRAWS = 8


def measure(watched: Watched) -> Convergence:
    """R-hat and the effective sample size of each variable that is not a constant."""
    varies = convergence.varies(watched.draws)
    if not varies.any():
        varies = ~varies
    names = [name for name, kept in zip(watched.names, varies, strict=True) if kept]
    draws = watched.draws[..., varies]
    return Convergence(
        names=names, rhat=convergence.rhat(draws).tolist(), ess_bulk=convergence.ess_bulk(draws).tolist()
    )


def verdict(measured: Convergence) -> Diagnostics:
    rhat, ess = np.array(measured["rhat"]), np.array(measured["ess_bulk"])
    worst = np.argmax(rhat) if rhat.max() > convergence.MAX_RHAT else np.argmin(ess)
    return Diagnostics(
        max_rhat=float(rhat.max()),
        min_ess_bulk=float(ess.min()),
        converged=convergence.is_converged(rhat, ess),
        worst=measured["names"][worst],
    )


def of_respondents(beta: np.ndarray) -> Diagnostics:
    """From (chains, draws, respondents, parameters): the figures of evenly spaced respondents.

    The worst figures also cover the few, of all respondents, whose chains' means lie furthest apart.
    """
    chains, draws, count, size = beta.shape
    if draws < _FEWEST_DRAWS:
        return Diagnostics()
    wanted = min(count, max(_MOST_RANKED // (chains * draws * size), _FEWEST_RESPONDENTS))
    spaced = np.arange(wanted) * count // wanted
    chosen = np.concatenate([spaced, np.argsort(-_disagreement(beta))[:_MOST_SUSPECT]])
    values = beta[:, :, chosen].reshape(chains, draws, -1)
    varies = convergence.varies(values)
    if not varies.any():
        return Diagnostics()
    rhat = np.ones(len(varies))
    rhat[varies] = convergence.rhat(values[..., varies])
    is_above = rhat.reshape(-1, size).max(axis=1) > convergence.MAX_RHAT
    return Diagnostics(
        respondents_checked=wanted,
        respondents_above=int(is_above[:wanted].sum()),
        respondent_max_rhat=float(rhat.max()),
        respondent_min_ess_bulk=float(convergence.ess_bulk(values[..., varies]).min()),
    )


def _disagreement(beta: np.ndarray) -> np.ndarray:
    """(respondents,): the largest ratio of the variance between half chains to that within them."""
    halves = [half for chain in beta for half in np.array_split(chain, 2)]
    between = np.var([half.mean(axis=0) for half in halves], axis=0)
    within = np.mean([half.var(axis=0) for half in halves], axis=0)
    return np.asarray((between / np.maximum(within, np.finfo(within.dtype).tiny ** 0.5)).max(axis=1))
