"""Hierarchical Bayes: from a coded problem to estimates."""

import math
import time
from datetime import UTC, datetime
from importlib.metadata import version

import jax
import numpy as np
import pandas as pd
import xarray as xr

from hbppl._version import __version__
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, warn
from hbppl.mcmc.kernels import faults
from hbppl.mcmc.model.layout import rounded_up
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.devices import Placement, choose_devices
from hbppl.mcmc.runner.driver import Goal, Round, drive
from hbppl.mcmc.runner.record import default_kept
from hbppl.methods.hb import components, diagnostics, posterior, predictive, prior_search
from hbppl.methods.hb.checkpoint import Checkpoint, Header
from hbppl.methods.hb.inputs import make_inputs
from hbppl.methods.hb.live_log import open_log
from hbppl.methods.hb.memory import check_memory
from hbppl.methods.hb.own.fingerprint import fingerprint, require_same
from hbppl.methods.hb.own.plan import OwnPlan, read_sites
from hbppl.methods.hb.plan import BuiltInPlan, Draws, Plan
from hbppl.methods.hb.progress import Progress
from hbppl.methods.hb.watch import Watch
from hbppl.options.samplers import METROPOLIS
from hbppl.options.spelling import spell
from hbppl.results.estimates import Details, Estimates, SearchCurve, Seconds, part_worth_draws
from hbppl.results.rescale import respondent_index
from hbppl.study.names import respondents_named


def fit(
    problem: Problem, checkpoint: Checkpoint | None, devices: int | None, progress: Progress
) -> Estimates:
    """Sample from the start, or from where the checkpoint stands."""
    components.check_options(problem)
    try:
        with jax.enable_x64(problem.options.float64), progress:
            return _fit(problem, checkpoint, devices, progress)
    except faults.RespondentsError as error:
        ids = problem.study.respondents
        if max(error.positions) >= len(ids):
            raise
        raise HbpplError(
            error.template.format(who=respondents_named([ids[i] for i in error.positions]))
        ) from None


def check_program(problem: Problem, checkpoint: Checkpoint) -> None:
    """Refuse to resume with another program than the run began with."""
    if problem.program is not None and "program" in checkpoint.header:
        with jax.enable_x64(problem.options.float64):
            require_same(fingerprint(read_sites(problem, problem.program)), checkpoint.header["program"])


def _fit(
    problem: Problem, checkpoint: Checkpoint | None, devices: int | None, progress: Progress
) -> Estimates:
    options = problem.options
    recalled: Header = checkpoint.header if checkpoint else {}
    placement, groups = _place(problem, devices, recalled)
    kept = options.keep_draws or default_kept(problem.study.num_respondents, problem.design.num_parameters)
    check_memory(problem, kept, jax.process_count())
    search = recalled.get("search")
    if options.prior_variance == "auto":
        search = search or prior_search.choose_prior_variance(problem, placement, groups, progress)
        problem = prior_search.with_prior_variance(problem, search["chosen"])
    began = time.perf_counter()
    plan = _plan(problem, checkpoint, search)
    checking = time.perf_counter() - began
    if checkpoint and "groups" not in recalled:
        checkpoint.update(groups=groups, respondents=placement.num_respondents, search=search)
    inputs = [make_inputs(problem, placement, groups)] * options.chains
    most_kept = max(kept // options.chains, 1)
    chains = Chains(
        plan.engine, placement, inputs, options.seed or 0, options.warmup or 0, most_kept, plan.subject
    )
    chains.seconds["compile"] += checking
    if checkpoint:
        checkpoint.restore(chains)
    log = open_log(checkpoint.folder.parent, problem) if checkpoint and jax.process_index() == 0 else None
    watch = Watch(problem, progress, log)
    watch.recall(chains.record.stretches)
    _sample(problem, plan, chains, checkpoint, watch)
    estimates = _estimates(problem, plan, chains, search)
    if log:
        log.finish(estimates)
    return estimates


def _plan(problem: Problem, checkpoint: Checkpoint | None, search: SearchCurve | None) -> Plan:
    if problem.program is None:
        return BuiltInPlan(problem, is_searched=bool(search))
    plan = OwnPlan.checked(problem, problem.program)
    if checkpoint and "program" not in checkpoint.header:
        checkpoint.update(program=fingerprint(plan.subject.sites))
    return plan


def _place(problem: Problem, devices: int | None, recalled: Header) -> tuple[Placement, int]:
    """The devices, and into how many equal groups the respondents are laid out.

    Respondents with no answers fill the groups up, and bring their number to one of a few sizes.
    """
    chosen = choose_devices(devices)
    if problem.program is not None and len(chosen) > 1:
        raise HbpplError(
            f"A {spell('program')} runs on one device. Leave out {spell('devices')} and any cluster."
        )
    groups = recalled.get("groups") or len(chosen)
    if groups % len(chosen):
        raise HbpplError(f"This run was laid out for {groups} devices. Resume it on as many, or on one.")
    count = problem.study.num_respondents
    if "groups" in recalled:
        # A checkpoint of format 1 has the study's own number, and does not record it.
        count = recalled.get("respondents", count)
    elif _can_be_filled_up(problem):
        count = rounded_up(count)
    return Placement(chosen, math.ceil(count / groups) * groups), groups


def _can_be_filled_up(problem: Problem) -> bool:
    """Whether respondents with no answers would do no harm.

    A user's program must see only the real ones. They would also slow a mixture's weights down, and count in
    the acceptance rate that the classic sampler is tuned by.
    """
    options = problem.options
    return problem.program is None and options.components == 1 and options.sampler != METROPOLIS.name


def _sample(
    problem: Problem, plan: Plan, chains: Chains, checkpoint: Checkpoint | None, watch: Watch
) -> None:
    have_moved = False

    def report(latest: Round) -> None:
        nonlocal have_moved
        plan.check_finite(latest.stretch.trace, chains.iteration)
        if not have_moved and chains.iteration >= max(faults.SWEEPS_TO_MOVE, chains.warmup):
            faults.require_moved(chains.have_moved()[: problem.study.num_respondents])
            have_moved = True
        if checkpoint:
            checkpoint.save_if_due(chains)
        watch.report(latest)

    if problem.options.draws:
        goal = Goal(problem.options.draws)
    else:
        goal = Goal(problem.options.max_draws, lambda trace: plan.watched(trace).draws)
    try:
        drive(chains, goal, report)
    except KeyboardInterrupt:
        # Other processes may be elsewhere in a sweep, and could not join in a save.
        if checkpoint and not chains.placement.is_distributed:
            checkpoint.save(chains)
        raise
    if checkpoint:
        checkpoint.save(chains)


def _estimates(problem: Problem, plan: Plan, chains: Chains, search: SearchCurve | None) -> Estimates:
    study, moments, count = problem.study, chains.moments(), problem.study.num_respondents
    record = chains.record
    draws = Draws(record.trace(0, chains.warmup), record.trace(chains.warmup), record.respondents())
    # In a large study the trace is most of the memory, and it is now held twice.
    record.stretches.clear()
    groups, lines, notes = plan.describe(chains, draws)
    groups["observed_data"] = predictive.observed_data(problem)
    beta = part_worth_draws(groups)
    assert beta is not None
    if plan.components:
        relabelled = components.as_classes(problem, draws, plan.components, beta.to_numpy())
        groups, notes = groups | relabelled.groups, notes + relabelled.cautions
        for caution in relabelled.cautions:
            warn(caution)

    measured = diagnostics.measure(plan.watched(draws.trace))
    found = diagnostics.verdict(measured) | diagnostics.of_respondents(beta.to_numpy())
    found["acceptance"] = float(draws.trace["acceptance_rate"].mean())
    found["divergences"] = int(draws.trace["diverging"].sum()) if "diverging" in draws.trace else None
    details = Details(model=lines, convergence=measured)
    if search:
        details["search"] = search
    if problem.program is None and posterior.SCALES in groups["posterior"]:
        details["scales"] = (
            groups["posterior"][posterior.SCALES].mean(("chain", "draw")).to_series().to_dict()
        )
    seconds = Seconds(
        compile=chains.seconds["compile"],
        warmup=chains.seconds["warmup"],
        sampling=chains.seconds["sampling"],
    )
    has_answers = np.bincount(problem.design.respondent, minlength=count) > 0
    fit = {"R2" if problem.design.is_linear else "RLH": np.where(has_answers, moments.fit[:count], np.nan)}
    return Estimates(
        study,
        problem.coding,
        problem.options,
        mean=problem.estimates_in_user_units(np.asarray(moments.beta.T[:count])),
        sd=np.sqrt(moments.variance.T[:count]),
        fit=pd.DataFrame(fit, respondent_index(study)),
        groups=_with_attrs(groups, chains),
        seconds=seconds,
        diagnostics=found,
        details=details,
        notes=problem.notes + notes,
    )


def _with_attrs(groups: dict[str, xr.Dataset], chains: Chains) -> dict[str, xr.Dataset]:
    """The groups with the attributes that ArviZ's own converters give."""
    attrs = {
        "created_at": datetime.now(UTC).isoformat(),
        "arviz_version": version("arviz"),
        "inference_library": "numpyro",
        "inference_library_version": version("numpyro"),
        "modeling_interface": "hbppl",
        "modeling_interface_version": __version__,
        "sampling_time": chains.seconds["warmup"] + chains.seconds["sampling"],
        "tuning_steps": chains.warmup,
    }
    return {name: group.assign_attrs(attrs) for name, group in groups.items()}
