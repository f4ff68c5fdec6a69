"""The ArviZ groups about the answers: observed, their log likelihood, and predicted again."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpyro import handlers
from numpyro.infer import Predictive

from hbppl.coding.design_matrix import Design
from hbppl.coding.problem import Problem
from hbppl.mcmc.model.program import hierarchical_model
from hbppl.mcmc.model.tying import tie
from hbppl.methods.hb import posterior

_PRIOR_DRAWS = 1_000


def observed_data(problem: Problem) -> xr.Dataset:
    design = problem.design
    return _by_question(problem, _as_answer(problem, design.y / design.weight[design.row_observation]), ())


def requested_groups(
    problem: Problem, args: Callable[[], tuple[Any, ...]], trace: posterior.Trace, kept: dict[int, np.ndarray]
) -> dict[str, xr.Dataset]:
    """Those asked for, at the draws whose respondents were kept. `args` fetches the model's."""
    wanted, groups = problem.options.arviz_groups, {}
    rng = np.random.default_rng([problem.options.seed or 0, 1])
    draws = [_Draw(problem, trace, number, beta) for number, beta in kept.items()] if wanted else []
    if "log_likelihood" in wanted:
        groups["log_likelihood"] = _by_task(
            problem, np.stack([draw.log_likelihood() for draw in draws], axis=1)
        )
    if "posterior_predictive" in wanted:
        answers = np.stack([draw.simulate(rng) for draw in draws], axis=1)
        groups["posterior_predictive"] = _by_question(problem, answers, ("chain", "draw"))
    groups = {
        name: group.assign_coords(chain=np.arange(group.sizes["chain"]), draw=list(kept))
        for name, group in groups.items()
    }
    return groups | (_prior_groups(problem, args(), len(kept), rng) if "prior" in wanted else {})


class _Draw:
    """One draw of every chain, in fitted units."""

    def __init__(self, problem: Problem, trace: posterior.Trace, number: int, beta: np.ndarray) -> None:
        self.problem, self.design, self.beta = problem, problem.design, beta
        if self.design.is_linear:
            sigma = np.exp(trace["error_variance"][:, number] / 2)
            self.sigma = sigma[:, None] if sigma.ndim == 1 else sigma[:, self.design.respondent]

    def log_likelihood(self) -> np.ndarray:
        """(chains, observations), of the outcome in the user's units."""
        design, predicted = self.design, predict(self.design, self.beta)
        if not design.is_linear:
            return np.add.reduceat(design.y * predicted, design.start[:-1], axis=1).astype(self.beta.dtype)
        normaliser = np.log(np.sqrt(2 * np.pi) * self.sigma * self.problem.coding.outcome_scale)
        return (-(((design.y - predicted) / self.sigma) ** 2) / 2 - normaliser).astype(self.beta.dtype)

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """New answers. An allocation is of as many chips as the task weight."""
        design, predicted = self.design, predict(self.design, self.beta)
        if design.is_linear:
            return _as_answer(self.problem, predicted + self.sigma * rng.normal(size=predicted.shape))
        chips = (
            max(round(self.problem.options.task_weight), 1) if self.problem.study.model == "allocation" else 1
        )
        shares = np.zeros(predicted.shape)
        for _ in range(chips):
            utility = predicted + rng.gumbel(size=predicted.shape)
            shares += (
                utility == np.maximum.reduceat(utility, design.start[:-1], axis=1)[:, design.row_observation]
            )
        return _as_answer(self.problem, shares / chips)


def predict(design: Design, beta: np.ndarray) -> np.ndarray:
    """(draws, rows) from (draws, parameters, respondents): expected outcomes, or log choice probabilities."""
    utility = np.einsum("rp,drp->dr", design.x, beta.mT[:, design.respondent[design.row_observation]])
    if design.is_linear:
        return np.asarray(utility)
    utility -= np.maximum.reduceat(utility, design.start[:-1], axis=1)[:, design.row_observation]
    total = np.add.reduceat(np.exp(utility), design.start[:-1], axis=1)
    return np.asarray(utility - np.log(total)[:, design.row_observation])


def _as_answer(problem: Problem, y: np.ndarray) -> np.ndarray:
    """From (..., rows): the outcome, the chosen concept's position from 1, or each concept's share."""
    design, coding = problem.design, problem.coding
    if design.is_linear:
        return y * coding.outcome_scale + coding.outcome_centre
    position = np.arange(len(design.y)) - design.start[design.row_observation]
    if problem.study.model != "allocation":
        return np.maximum.reduceat((y > 0) * (position + 1), design.start[:-1], axis=-1).astype(np.int16)
    shares = np.full((*y.shape[:-1], design.num_observations, design.size.max()), np.nan, np.float32)
    shares[..., design.row_observation, position] = y
    return shares


def _task_starts(design: Design) -> np.ndarray:
    changes = (np.diff(design.task) != 0) | (np.diff(design.respondent) != 0)
    return np.flatnonzero(np.concatenate([[True], changes]))


def _by_task(problem: Problem, values: np.ndarray) -> xr.Dataset:
    """The questions of one task, such as its best and its worst, are left out together."""
    starts = _task_starts(problem.design)
    data = xr.Dataset({"answer": (("chain", "draw", "task"), np.add.reduceat(values, starts, axis=-1))})
    return data.assign_coords(
        task=np.arange(len(starts)), respondent_index=("task", problem.design.respondent[starts])
    )


def _by_question(problem: Problem, answers: np.ndarray, leading: tuple[str, ...]) -> xr.Dataset:
    design = problem.design
    axis = "task" if len(_task_starts(design)) == design.num_observations else "question"
    data = xr.Dataset({"answer": ((*leading, axis, "concept")[: answers.ndim], answers)})
    return data.assign_coords(
        {axis: np.arange(design.num_observations), "respondent_index": (axis, design.respondent)}
    )


def _prior_groups(
    problem: Problem, args: tuple[Any, ...], predictions: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Draws from the model itself. A flat prior has none, so it gives no mean and no predictions."""
    mean_site, is_flat = (
        "alpha" if problem.covariates is None else "theta",
        problem.options.alpha_variance is None,
    )
    size, rows = len(problem.coding.parameters), len(problem.covariates.names) if problem.covariates else 1
    zeros = {mean_site: np.zeros(size if mean_site == "alpha" else (rows, size))} if is_flat else {}
    model, key = handlers.substitute(hierarchical_model, zeros), jax.random.key(rng.integers(2**31))

    def sample(count: int, *more: str) -> dict[str, np.ndarray]:
        predictive = Predictive(
            model, num_samples=count, return_sites=[mean_site, "cov", "error_variance", *more]
        )
        sites = {
            name: np.asarray(value, float)[None] for name, value in jax.jit(predictive)(key, *args).items()
        }
        trace = sites | {"mean": sites[mean_site].reshape(1, count, rows, size)}
        return trace | (
            {"error_variance": np.log(sites["error_variance"])} if "error_variance" in sites else {}
        )

    trace, units = sample(_PRIOR_DRAWS), problem.coding.units[0]
    variables = posterior.population(problem, trace) | {"cov": units @ trace["cov"] @ units.T}
    groups = {
        "prior": posterior.dataset(problem, variables).drop_vars(
            ["alpha", "theta", "covariate"] * is_flat, errors="ignore"
        )
    }
    if is_flat:
        return groups
    trace, ties = sample(min(predictions, _PRIOR_DRAWS), "beta"), args[-1]
    beta = trace["beta"] if ties is None else np.asarray(tie(jax.numpy.asarray(trace["beta"]), ties))
    answers = np.stack(
        [_Draw(problem, trace, n, beta[:, n].mT).simulate(rng) for n in range(beta.shape[1])], axis=1
    )
    predicted = _by_question(problem, answers, ("chain", "draw"))
    return groups | {"prior_predictive": predicted.assign_coords(chain=[0], draw=np.arange(beta.shape[1]))}
