"""Rank-normalised split R-hat and bulk ESS (Vehtari and others, 2021), for many variables at once.

The figures are ArviZ's, and a test holds them equal. They are computed here because importing ArviZ
takes longer than sampling a small study, and a run checks itself many times.
"""

import numpy as np
from scipy.special import ndtri

MAX_RHAT = 1.01
MIN_ESS = 400
_ROUNDING = 1e-6


def rhat(draws: np.ndarray) -> np.ndarray:
    """From (chains, draws, variables): the worse of the bulk's and the tails'."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.maximum(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded)))


def ess_bulk(draws: np.ndarray) -> np.ndarray:
    """From (chains, draws, variables): each variable's effective sample size."""
    return _ess(_normal_scores(_split(draws)))


def mcse_mean(draws: np.ndarray) -> np.ndarray:
    """From (chains, draws, variables): the Monte Carlo standard error of each variable's mean."""
    return np.asarray(draws.std(axis=(0, 1), ddof=1) / np.sqrt(_ess(_split(draws))))


def varies(draws: np.ndarray) -> np.ndarray:
    """From (chains, draws, variables): false of a constant, such as the diagonal of a correlation matrix."""
    return np.asarray(~(np.ptp(draws, axis=(0, 1)) <= _ROUNDING * np.abs(draws[0, 0])))


def is_converged(rhats: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether every variable's R-hat and effective sample size meet the standard."""
    return bool(rhats.max() <= MAX_RHAT and sizes.min() >= MIN_ESS)


def growth_needed(rhats: np.ndarray, sizes: np.ndarray) -> float:
    """Roughly how many times as long the chains must be to converge. NaN if they give no clue.

    The effective sample size grows in proportion to the length, and the excess of R-hat falls so.
    """
    return float(np.max([MIN_ESS / sizes.min(), (rhats.max() - 1) / (MAX_RHAT - 1)]))


def _split(draws: np.ndarray) -> np.ndarray:
    """(variables, half chains, draws)."""
    half = draws.shape[1] // 2
    return np.ascontiguousarray(
        np.moveaxis(np.concatenate([draws[:, :half], draws[:, -half:]]), -1, 0), float
    )


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    scores = np.empty_like(halves)
    for variable, values in enumerate(halves):
        _, group, ties = np.unique(values.ravel(), return_inverse=True, return_counts=True)
        ranks = np.cumsum(ties) - (ties - 1) / 2
        scores[variable] = ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[group].reshape(values.shape)
    return scores


def _rhat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[-1]
    within, between = halves.var(axis=-1, ddof=1).mean(axis=-1), halves.mean(axis=-1).var(axis=-1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(between / within + (length - 1) / length))


def _ess(halves: np.ndarray) -> np.ndarray:
    _, chains, length = halves.shape
    means = halves.mean(axis=-1, keepdims=True)
    power = np.abs(np.fft.rfft(halves - means, 2 * length)) ** 2
    autocovariance = np.fft.irfft(power.mean(axis=1))[:, :length] / length
    pooled = autocovariance[:, :1] + means.var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (autocovariance[:, :1] * length / (length - 1) - autocovariance) / pooled
    correlation[:, 0] = 1
    times = np.array([_autocorrelation_time(row) for row in correlation])
    return np.asarray(chains * length / np.maximum(times, 1 / np.log10(chains * length)))


def _autocorrelation_time(correlation: np.ndarray) -> float:
    """Geyer's initial monotone sequence: pairs of lags count while their sums stay positive."""
    most = max((len(correlation) - 3) // 2, 0)
    pairs = correlation[: 2 * most + 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:most] <= 0, True)))
    final = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    return float(2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + final)
