"""Facts about a function that its trace proves, for all values of its inputs. Nothing is run."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import jax
import jax.numpy as jnp
from jax.extend.core import Jaxpr, JaxprEqn, Literal, Var
from jax.interpreters.partial_eval import dce_jaxpr

# Each output of these is a sum or a choice of its inputs. An index or a mask that depends on a variable has
# come through a comparison or a rounding, and so has an infinite degree already.
_LINEAR = frozenset(
    {
        "add", "add_any", "broadcast_in_dim", "concatenate", "copy", "cumsum", "dynamic_slice",
        "dynamic_update_slice", "gather", "neg", "pad", "reduce_sum", "reshape", "rev", "scatter",
        "scatter-add", "select_n", "sharding_constraint", "slice", "split", "squeeze", "stack", "sub", "tile",
        "transpose", "unstack",
    }
)  # fmt: skip


class Traced:
    """A function from named trees of arrays to named trees of arrays, as its trace."""

    def __init__(self, function: Callable[..., Mapping[str, object]], inputs: Mapping[str, object]) -> None:
        closed, outputs = jax.make_jaxpr(function, return_shape=True)(inputs)
        self._jaxpr = closed.jaxpr
        self._inputs, self._outputs = _names(inputs), _names(outputs)

    def inputs_of(self, output: str) -> set[str]:
        """The inputs that survive dead-code elimination when only this output is wanted."""
        _, alive = dce_jaxpr(self._jaxpr, [name == output for name in self._outputs])
        return {name for name, is_alive in zip(self._inputs, alive, strict=True) if is_alive}

    def degree(self, output: str, variables: Collection[str]) -> float:
        """At least the output's degree as a polynomial in these inputs. Infinite if it may not be one."""
        degrees = _degrees(self._jaxpr, [float(name in variables) for name in self._inputs])
        return max(
            (each for name, each in zip(self._outputs, degrees, strict=True) if name == output), default=0
        )


def _names(tree: Mapping[str, object]) -> list[str]:
    """For each leaf, the name that it lies under."""
    return [path[0].key for path, _ in jax.tree.leaves_with_path(tree)]


def _degrees(jaxpr: Jaxpr, of_inputs: Sequence[float]) -> list[float]:
    known: dict[Var, float] = dict(zip(jaxpr.invars, of_inputs, strict=True))

    def degree_of(atom: Var | Literal) -> float:
        return 0.0 if isinstance(atom, Literal) else known.get(atom, 0.0)

    for equation in jaxpr.eqns:
        given = [degree_of(atom) for atom in equation.invars]
        if not any(given):
            continue
        if equation.primitive.name in ("jit", "pjit"):
            found = _degrees(equation.params["jaxpr"].jaxpr, given)
        else:
            found = [_degree(equation, given)] * len(equation.outvars)
        known.update(zip(equation.outvars, found, strict=True))
    return [degree_of(atom) for atom in jaxpr.outvars]


def _degree(equation: JaxprEqn, given: Sequence[float]) -> float:
    name = equation.primitive.name
    if name in _LINEAR:
        return max(given)
    if name in ("mul", "dot_general"):
        return sum(given)
    if name == "square":
        return 2 * given[0]
    if name == "integer_pow" and equation.params["y"] > 0:
        return float(equation.params["y"]) * given[0]
    if name == "convert_element_type" and jnp.issubdtype(equation.params["new_dtype"], jnp.floating):
        return given[0]
    if name == "div":
        numerator, denominator = given
        return math.inf if denominator else numerator
    if name == "triangular_solve":
        matrix, right_side = given
        return math.inf if matrix else right_side
    return math.inf
