"""The ArviZ groups about the answers: observed, their log likelihood, and predicted again."""

from collections.abc import Callable

import jax
import numpy as np
import xarray as xr
from numpyro import handlers
from numpyro.infer import Predictive

from hbppl.coding.design_matrix import Design
from hbppl.coding.problem import Problem
from hbppl.coding.softmax import ragged_log_shares
from hbppl.mcmc.model.program import ModelArguments, hierarchical_model
from hbppl.mcmc.model.tying import tie
from hbppl.mcmc.runner.record import Trace
from hbppl.methods.hb import posterior

_PRIOR_DRAWS = 1_000


def observed_data(problem: Problem) -> xr.Dataset:
    """The answers that were fitted."""
    design = problem.design
    return _by_question(problem, _as_answer(problem, design.y / design.weight[design.row_observation]), ())


def requested_groups(
    problem: Problem, fetch_arguments: Callable[[], ModelArguments], trace: Trace, kept: dict[int, np.ndarray]
) -> dict[str, xr.Dataset]:
    """The groups that the options ask for, at the draws whose respondents were kept."""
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
    if "prior" in wanted:
        groups |= _prior_groups(problem, fetch_arguments(), len(kept), rng)
    return groups


class _Draw:
    """One draw of every chain, in fitted units."""

    def __init__(self, problem: Problem, trace: Trace, number: int, beta: np.ndarray) -> None:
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
    pieces = [
        np.einsum("rp,drp->dr", piece.x, beta.mT[:, piece.respondent[piece.row_observation]])
        for piece in design.pieces()
    ]
    utility = np.concatenate(pieces, axis=1)
    if design.is_linear:
        return np.asarray(utility)
    return ragged_log_shares(utility, design.start)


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
    problem: Problem, arguments: ModelArguments, predictions: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Draws from the model itself. A flat prior has none, so it gives no mean and no predictions."""
    is_flat = problem.options.alpha_variance is None
    key = jax.random.key(rng.integers(2**31))
    trace = _sample_prior(problem, arguments, key, _PRIOR_DRAWS)
    units = problem.coding.units.matrix
    prior = posterior.dataset(
        problem, posterior.population(problem, trace) | {"cov": units @ trace["cov"] @ units.T}
    )
    if is_flat:
        return {"prior": prior.drop_vars(["alpha", "theta", "covariate"], errors="ignore")}

    count = min(predictions, _PRIOR_DRAWS)
    trace = _sample_prior(problem, arguments, key, count, "beta")
    beta = np.asarray(tie(trace["beta"], arguments.ties))
    answers = [_Draw(problem, trace, number, beta[:, number].mT).simulate(rng) for number in range(count)]
    predicted = _by_question(problem, np.stack(answers, axis=1), ("chain", "draw"))
    return {"prior": prior, "prior_predictive": predicted.assign_coords(chain=[0], draw=np.arange(count))}


def _sample_prior(
    problem: Problem, arguments: ModelArguments, key: jax.Array, count: int, *more: str
) -> Trace:
    """One chain of `count` draws of the population, and of the sites in `more`. A flat mean is held at 0."""
    size = len(problem.coding.parameters)
    shape: tuple[int, ...]
    mean_site, shape = "alpha", (size,)
    if problem.covariates is not None:
        mean_site, shape = "theta", (len(problem.covariates.names), size)
    held = {mean_site: np.zeros(shape)} if problem.options.alpha_variance is None else {}
    predictive = Predictive(
        handlers.substitute(hierarchical_model, held),
        num_samples=count,
        return_sites=[mean_site, "cov", "error_variance", *more],
    )
    trace = {
        name: np.asarray(value, float)[None] for name, value in jax.jit(predictive)(key, *arguments).items()
    }
    trace["mean"] = trace[mean_site].reshape(1, count, -1, size)
    if "error_variance" in trace:
        # The samplers hold it on the log scale.
        trace["error_variance"] = np.log(trace["error_variance"])
    return trace
