"""From a study and the options of a fit to the problem that an estimator solves."""

from collections.abc import Sequence

import numpy as np

from hbppl.coding.applicable import refuse_inapplicable
from hbppl.coding.choose import choose_coding, span_from_zero
from hbppl.coding.coding import Coding
from hbppl.coding.constraint_parser import ZERO, Across, Order, parse_orders
from hbppl.coding.constraints import compile_constraints
from hbppl.coding.covariates import code_covariates
from hbppl.coding.design_matrix import Design
from hbppl.coding.expand import expand
from hbppl.coding.holdouts import held_out
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing, warn
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.study import Study

# The prior expects coefficients near 1. Beyond this factor either way it overrides the data.
_SCALE_TOLERANCE = 30


def prepare(study: Study, options: FitOptions) -> Problem:
    """Check the options against the study, and code it."""
    refuse_inapplicable(options, study.model)
    held, notes = held_out(study, options)
    coding = choose_coding(study, options, ~held)
    covariates = code_covariates(study, options)
    prior_covariance = _prior_covariance(coding, options, study.model == "linear")
    _check_alpha_mean(coding, options)
    orders, readings = parse_orders(options.constraint, coding)
    _refuse_sign_without_origin(study, orders)
    constraints = compile_constraints(orders, coding) if orders else None
    notes += readings

    is_single_precision = options.estimator.accepts("float64") and not options.float64
    dtype = np.float32 if is_single_precision else np.float64
    design = expand(study, coding, ~held, options, dtype)
    holdout = expand(study, coding, held, options, np.float64, anchors=False) if held.any() else None
    if options.estimator.accepts("prior_covariance") and options.prior_covariance is None:
        notes += _warn_of_scale(coding, design)
    return Problem(
        study, options, coding, design, holdout, covariates, tuple(notes), prior_covariance, constraints
    )


def _refuse_sign_without_origin(study: Study, orders: Sequence[Order | Across]) -> None:
    has_sign = any(ZERO in pair for order in orders if isinstance(order, Across) for pair in order.pairs)
    if has_sign and study.model == "maxdiff" and study.anchors is None:
        raise HbpplError(
            f"A {spell('constraint')} compares an item with 0, but without anchors MaxDiff items have no "
            "zero point. Compare it with another item."
        )


def _prior_variance(options: FitOptions, is_linear: bool) -> float:
    if options.prior_variance is None:
        return 1.0 if is_linear or options.covariance_prior == "learned" else 2.0
    if options.prior_variance == "auto":
        return 1.0  # The search multiplies it by each variance that it tries.
    return float(options.prior_variance)


def _prior_covariance(coding: Coding, options: FitOptions, is_linear: bool) -> np.ndarray:
    if options.prior_covariance is None:
        return _prior_variance(options, is_linear) * coding.unit_prior
    if options.covariance_prior == "learned":
        raise HbpplError(
            f"{spell('prior_covariance')} cannot be given with {spell('covariance_prior', 'learned')}, "
            "which learns its own scales. Leave one of them out."
        )
    matrix = np.array(options.prior_covariance, float)
    if len(matrix) != len(coding.parameters):
        raise HbpplError(
            f"{spell('prior_covariance')} has {len(matrix)} rows, and needs one for each of the "
            f"{len(coding.parameters)} parameters: {listing(coding.parameters, 30)}."
        )
    if not np.allclose(matrix, matrix.T, rtol=1e-4, atol=1e-8 * np.abs(matrix).max()):
        row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        raise HbpplError(
            f"{spell('prior_covariance')} must be symmetric, but row {row + 1}, column {column + 1} "
            f"is {matrix[row, column]:g} and its mirror image is {matrix[column, row]:g}."
        )
    matrix = (matrix + matrix.T) / 2
    values = np.linalg.eigvalsh(matrix)
    if values.min() <= 1e-12 * values.max():
        raise HbpplError(
            f"{spell('prior_covariance')} must be positive definite, but its least eigenvalue is "
            f"{values.min():.3g}. Raise the variances, or shrink the covariances."
        )
    return matrix


def _check_alpha_mean(coding: Coding, options: FitOptions) -> None:
    if len(options.alpha_mean) not in (0, 1, len(coding.parameters)):
        raise HbpplError(
            f"{spell('alpha_mean')} has {len(options.alpha_mean)} numbers. Give one, or one for each of the "
            f"{len(coding.parameters)} parameters: {listing(coding.parameters, 30)}."
        )


def _warn_of_scale(coding: Coding, design: Design) -> list[str]:
    """Warn where an unscaled column or outcome implies coefficients far from the prior's. Returns notes."""
    outcome = float(design.y.std()) if design.is_linear else 1.0
    spans = {}
    for factor in coding.factors:
        span = span_from_zero(factor.low, factor.high) if design.is_linear else factor.high - factor.low
        spans[factor.attribute.name] = span if factor.attribute.kind == "raw" else 1.0
    if coding.intercept:
        spans["the intercept"] = 1.0
    far = [
        name
        for name, span in spans.items()
        if span and outcome and not 1 / _SCALE_TOLERANCE < outcome / span < _SCALE_TOLERANCE
    ]
    if not far:
        return []
    cause = f"The outcome has an SD of {outcome:.3g}, so" if design.is_linear else "At their raw scale,"
    note = (
        f"{cause} the coefficients of {listing(far)} will be far from the size that the prior expects, "
        "and the prior will distort them. "
        f"Use {spell('linear')} in place of {spell('raw')}, or rescale to single digits."
    )
    warn(note)
    return [note]
