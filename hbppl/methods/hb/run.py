"""Hierarchical Bayes: from a coded problem to estimates."""

import math

import jax
import numpy as np
import pandas as pd

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.model.layout import rounded_up
from hbppl.mcmc.runner import convergence
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.devices import Placement, choose_devices
from hbppl.mcmc.runner.driver import Goal, Round, drive
from hbppl.mcmc.runner.record import Trace, default_kept
from hbppl.methods.hb import posterior, predictive, prior_search
from hbppl.methods.hb.checkpoint import Checkpoint, Header
from hbppl.methods.hb.inputs import choose_engine, make_inputs
from hbppl.methods.hb.memory import check_memory
from hbppl.methods.hb.prior_text import describe_priors, note_dominant_prior
from hbppl.methods.hb.progress import Progress
from hbppl.options.spelling import spell
from hbppl.results.estimates import Convergence, Details, Diagnostics, Estimates, SearchCurve, Seconds
from hbppl.results.rescale import respondent_index


def fit(
    problem: Problem, checkpoint: Checkpoint | None, devices: int | None, progress: Progress
) -> Estimates:
    """Sample from the start, or from where the checkpoint stands."""
    options = problem.options
    recalled: Header = checkpoint.header if checkpoint else {}
    placement, groups = _place(problem, devices, recalled)
    kept = options.keep_draws or default_kept(problem.study.num_respondents, problem.design.num_parameters)
    check_memory(problem, kept, jax.process_count())
    with jax.enable_x64(options.float64), progress:
        search = recalled.get("search")
        if options.prior_variance == "auto":
            search = search or prior_search.choose_prior_variance(problem, placement, groups, progress)
            problem = prior_search.with_prior_variance(problem, search["chosen"])
        if checkpoint and "groups" not in recalled:
            checkpoint.update(groups=groups, respondents=placement.num_respondents, search=search)
        inputs = [make_inputs(problem, placement, groups)] * options.chains
        chains = Chains(
            choose_engine(problem),
            placement,
            inputs,
            options.seed or 0,
            options.warmup or 0,
            max(kept // options.chains, 1),
        )
        if checkpoint:
            checkpoint.restore(chains)
        _sample(problem, chains, checkpoint, progress)
        return _estimates(problem, chains, search)


def _place(problem: Problem, devices: int | None, recalled: Header) -> tuple[Placement, int]:
    """The devices, and into how many equal groups the respondents are laid out.

    Respondents with no answers fill the groups up, and bring their number to one of a few sizes.
    """
    chosen = choose_devices(devices)
    groups = recalled.get("groups") or len(chosen)
    if groups % len(chosen):
        raise HbpplError(f"This run was laid out for {groups} devices. Resume it on as many, or on one.")
    # A run that the first release began has the study's own number, and does not record it.
    real = problem.study.num_respondents
    count = recalled.get("respondents", real) if "groups" in recalled else rounded_up(real)
    return Placement(chosen, math.ceil(count / groups) * groups), groups


def _sample(problem: Problem, chains: Chains, checkpoint: Checkpoint | None, progress: Progress) -> None:
    def report(latest: Round) -> None:
        stretch = latest.stretch
        if not np.isfinite(stretch.trace["factor"]).all():
            raise HbpplError(
                f"The sampler's numbers overflowed by iteration {chains.iteration:,}. Give columns in large "
                f"units with {spell('linear')} in place of {spell('raw')}, or pass {spell('float64', True)}."
            )
        if checkpoint:
            checkpoint.save_if_due(chains)
        if progress.shown:
            phase = "Warm-up" if chains.iteration <= chains.warmup else "Sampling"
            progress.expect(latest.expected)
            progress.update(
                phase, chains.iteration, latest.stop, posterior.statistics(problem, stretch.trace)
            )

    if problem.options.draws:
        goal = Goal(problem.options.draws)
    else:
        goal = Goal(problem.options.max_draws, lambda trace: posterior.watched(problem, trace).draws)
    try:
        drive(chains, goal, report)
    except KeyboardInterrupt:
        # Other processes may be elsewhere in a sweep, and could not join in a save.
        if checkpoint and not chains.placement.is_distributed:
            checkpoint.save(chains)
        raise
    if checkpoint:
        checkpoint.save(chains)


def _estimates(problem: Problem, chains: Chains, search: SearchCurve | None) -> Estimates:
    study, moments, count = problem.study, chains.moments(), problem.study.num_respondents
    warmup, trace = chains.record.trace(0, chains.warmup), chains.record.trace(chains.warmup)
    kept = chains.record.respondents()
    # In a large study the trace is most of the memory, and it is now held twice.
    chains.record.stretches.clear()
    groups = posterior.sampled_groups(problem, warmup, trace, kept)
    groups |= {"observed_data": predictive.observed_data(problem)}
    groups |= predictive.requested_groups(
        problem, lambda: chains.placement.fetch(chains.inputs[0].arguments), trace, kept
    )

    names, watched = posterior.watched(problem, trace)
    measured = Convergence(
        names=names, rhat=convergence.rhat(watched).tolist(), ess_bulk=convergence.ess_bulk(watched).tolist()
    )
    details = Details(model=describe_priors(problem, is_chosen=bool(search)), convergence=measured)
    if search:
        details["search"] = search
    if posterior.SCALES in groups["posterior"]:
        details["scales"] = (
            groups["posterior"][posterior.SCALES].mean(("chain", "draw")).to_series().to_dict()
        )
    variances = np.vecdot(trace["factor"], trace["factor"]).mean(axis=(0, 1))
    has_answers = np.bincount(problem.design.respondent, minlength=count) > 0
    fit = {"R2" if problem.design.is_linear else "RLH": np.where(has_answers, moments.fit[:count], np.nan)}
    return Estimates(
        study,
        problem.coding,
        problem.options,
        mean=problem.estimates_in_user_units(np.asarray(moments.beta.T[:count])),
        sd=np.sqrt(moments.variance.T[:count]),
        fit=pd.DataFrame(fit, respondent_index(study)),
        groups=groups,
        seconds=Seconds(
            compile=chains.seconds["compile"],
            warmup=chains.seconds["warmup"],
            sampling=chains.seconds["sampling"],
        ),
        diagnostics=_diagnostics(measured, trace),
        details=details,
        notes=problem.notes + note_dominant_prior(problem, variances),
    )


def _diagnostics(measured: Convergence, trace: Trace) -> Diagnostics:
    rhat, ess = np.array(measured["rhat"]), np.array(measured["ess_bulk"])
    worst = np.argmax(rhat) if rhat.max() > convergence.MAX_RHAT else np.argmin(ess)
    return Diagnostics(
        max_rhat=float(rhat.max()),
        min_ess_bulk=float(ess.min()),
        converged=convergence.is_converged(rhat, ess),
        worst=measured["names"][worst],
        acceptance=float(trace["acceptance_rate"].mean()),
        divergences=int(trace["diverging"].sum()) if "diverging" in trace else None,
    )
