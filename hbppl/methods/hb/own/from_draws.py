"""Estimates from draws of the part-worths that another program made."""

import dataclasses

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hbppl.coding.design_matrix import Design, chunks
from hbppl.coding.losses import ratio
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, NotConvergedWarning, warn
from hbppl.methods.hb import diagnostics, posterior, predictive
from hbppl.methods.point.pooled import pooled_parameters
from hbppl.options.methods import DRAWN_ELSEWHERE
from hbppl.results.estimates import Details, Diagnostics, Estimates
from hbppl.results.rescale import reported_expansion, respondent_index
from hbppl.study.names import respondents_named

_AXES = ("chain", "draw", "respondent", "parameter")
_DRAWS_FOR_FIT = 200
_FEWEST_TO_DIAGNOSE = 8
_LEAST_SHARE_OF_POOLED_FIT = 0.99


def estimates_from_draws(problem: Problem, draws: ArrayLike) -> Estimates:
    """`draws` is (chains, draws, respondents, parameters), in fitted units."""
    fitted, study = _checked(problem, draws), problem.study
    matrix, offset = (part.astype(fitted.dtype) for part in problem.coding.units)
    beta = fitted @ matrix.T + offset
    mean, flat = beta.mean(axis=(0, 1), dtype=float), beta.reshape(-1, *beta.shape[2:])
    expansion = reported_expansion(study, problem.coding)
    squares = sum(
        (((flat[some] - mean) @ expansion.T) ** 2).sum(axis=0) for some in chunks(len(flat), mean.size)
    )

    alpha = beta.mean(axis=2)
    cov = np.stack(
        [
            (each - centre[:, None]).mT @ (each - centre[:, None])
            for each, centre in zip(beta, alpha, strict=True)
        ]
    )
    cov /= max(study.num_respondents - 1, 1)
    groups = {
        "posterior": posterior.dataset(problem, {"alpha": alpha, "cov": cov, "beta": beta}),
        "sample_stats": posterior.dataset(problem, {"mean_beta": alpha}),
        "observed_data": predictive.observed_data(problem),
    }
    found, details = _diagnosed(problem, beta, alpha, cov)
    name = "R2" if problem.design.is_linear else "RLH"
    _warn_if_misplaced(problem.design, fitted, name)
    return Estimates(
        study,
        problem.coding,
        dataclasses.replace(problem.options, method=DRAWN_ELSEWHERE.name, float64=False),
        mean=mean,
        sd=np.sqrt(squares / len(flat)),
        fit=pd.DataFrame({name: _fit(problem.design, fitted)}, respondent_index(study)),
        groups=groups,
        diagnostics=found,
        details=details,
        notes=problem.notes,
    )


def _checked(problem: Problem, draws: ArrayLike) -> np.ndarray:
    study, parameters = problem.study, problem.coding.parameters
    if set(getattr(draws, "dims", ())) == set(_AXES):
        draws = draws.transpose(*_AXES)  # type: ignore[union-attr]
    for axis, labels in (("respondent", study.respondents), ("parameter", parameters)):
        given = [str(label) for label in np.asarray(getattr(draws, "coords", {}).get(axis, []))]
        if given != list(labels) and sorted(given) == sorted(labels):
            draws = draws.isel({axis: pd.Index(given).get_indexer(labels)})  # type: ignore[union-attr]
    try:
        values = np.asarray(draws)
        values = values.astype(np.float32 if values.dtype == np.float32 else float, copy=False)
    except (TypeError, ValueError):
        raise HbpplError("The draws must be one array of numbers: those of the part-worths.") from None
    wanted = (study.num_respondents, len(parameters))
    if values.ndim != len(_AXES) or values.shape[2:] != wanted or not values.size:
        fix = (
            "For one chain, pass draws[None]."
            if values.shape[1:] == wanted
            else "Pass the options that to_arrays had."
        )
        raise HbpplError(
            f"The draws have the shape {values.shape}. They must be (chain, draw, respondent, parameter), "
            f"with {wanted[0]:,} respondents and {wanted[1]} parameters. {fix}"
        )
    is_finite = np.isfinite(values).all(axis=(0, 1, 3))
    if not is_finite.all():
        who = respondents_named(np.array(study.respondents)[~is_finite])
        raise HbpplError(f"Some draws of {who} are NaN or infinite. Fit the model again.")
    return values


def _diagnosed(
    problem: Problem, beta: np.ndarray, alpha: np.ndarray, cov: np.ndarray
) -> tuple[Diagnostics, Details]:
    """Convergence, judged on the respondents' means and variances."""
    if beta.shape[1] < _FEWEST_TO_DIAGNOSE:
        return Diagnostics(), Details()
    names = [f"{moment} of {name}" for moment in ("mean", "variance") for name in problem.coding.parameters]
    watched = np.concatenate([alpha, np.diagonal(cov, axis1=2, axis2=3)], axis=-1)
    measured = diagnostics.measure(posterior.Watched(names, watched))
    found = diagnostics.verdict(measured) | diagnostics.of_respondents(beta)
    if not found["converged"]:
        warn(
            f"These draws have not converged: R-hat {found['max_rhat']:.3f}, "
            f"ESS {found['min_ess_bulk']:.0f}.",
            NotConvergedWarning,
        )
    return found, Details(convergence=measured)


def _warn_if_misplaced(design: Design, fitted: np.ndarray, measure: str) -> None:
    """Each respondent's own part-worths fit their answers better than one set for all, if they are theirs."""
    own = fitted.mean(axis=(0, 1), keepdims=True)
    pooled = np.broadcast_to(pooled_parameters(design), own.shape)
    of_own, of_pooled = (float(np.nanmean(_fit(design, beta))) for beta in (own, pooled))
    if of_own < _LEAST_SHARE_OF_POOLED_FIT * of_pooled:
        warn(
            f"These draws fit the answers worse than one set of part-worths for everybody does: the mean "
            f"{measure} is {of_own:.2f} against {of_pooled:.2f}. Check that their respondents and parameters "
            "are in the order of to_arrays, and that they are the coefficients of its x."
        )


def _fit(design: Design, fitted: np.ndarray) -> np.ndarray:
    """(respondents,): the mean over draws of RLH, or of the squared correlation with the ratings."""
    flat = fitted.reshape(-1, *fitted.shape[2:])
    who = design.respondent[design.row_observation]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(who, values, design.num_respondents)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - ratio(total(values), total(np.ones(len(who))))[who]

    found = []
    for beta in flat[:: max(len(flat) // _DRAWS_FOR_FIT, 1)]:
        (predicted,) = predictive.predict(design, beta.T[None])
        if design.is_linear:
            x, y = centred(predicted), centred(design.y)
            found.append(np.nan_to_num(ratio(total(x * y) ** 2, total(x**2) * total(y**2))))
        else:
            found.append(np.exp(ratio(total(design.y * predicted), total(design.y))))
    return np.mean(found, axis=0)
