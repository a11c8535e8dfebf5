"""The values of graphs on arrays: by NumPy, and by the interpreter once that pays.

The two give the same bits, so it cannot matter to a result when the interpreter takes over.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from meshsweep.problems.formulas.graph import UNDEFINED, Node, cached_order, in_order
from meshsweep.problems.formulas.operations import OPERATIONS
from meshsweep.problems.formulas.powers import with_products
from meshsweep.problems.formulas.schedule import ArrayStep, in_programs, one_by_one
from meshsweep.solvers.common.arrays import Array

_LONG = 8192  # points; on fewer, calling the interpreter costs what it saves
# Operations times points: NumPy then has taken as long as loading the interpreter will.
_WORK_BEFORE_LOADING = 3e7
_work = 0


class _Prepared(NamedTuple):
    """Formulas ready to evaluate on long arrays: their constants, variables and NumPy calls."""

    roots: tuple[Node, ...]
    constants: dict[Node, float]
    symbols: list[Node]
    steps: list[ArrayStep]


def values_of(roots: tuple[Node, ...], variables: Mapping[str, Any]) -> list[Array]:
    shapes = {getattr(value, "shape", ()) for value in variables.values()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    is_long = math.prod(shape) >= _LONG
    with np.errstate(all="ignore"):
        values = (_on_long_arrays if is_long else _on_short_arrays)(roots, variables)
    return [v if getattr(v, "shape", None) == shape else np.full(shape, v) for v in values]


def _on_short_arrays(roots: tuple[Node, ...], variables: Mapping[str, Any]) -> list[Any]:
    """Evaluate the formulas `roots` at the values `variables`, keeping all intermediate arrays."""
    values: dict[Node, Any] = {}
    for node in cached_order(roots):
        if node.arguments:
            values[node] = OPERATIONS[node.operation](*[values[part] for part in node.arguments])
        else:
            values[node] = variables[node.value] if node.variables else _constant(node)
    return [values[root] for root in roots]


def _on_long_arrays(roots: tuple[Node, ...], variables: Mapping[str, Any]) -> list[Any]:
    """Evaluate formulas, freeing each intermediate array after its last use."""
    prepared = _prepare(roots)
    # One type and one layout on either path: the order of a later sum follows the layout.
    values: dict[Node, Any] = {
        node: np.asarray(variables[node.value], float, order="C") for node in prepared.symbols
    }
    steps = _long_steps(prepared, values)
    values.update(prepared.constants)
    for function, arguments, target, finished in steps:
        result = function(*[values[argument] for argument in arguments])
        if isinstance(target, list):
            values.update(zip(target, result, strict=True))
        else:
            values[target] = result
        for argument in finished:
            del values[argument]
    return [values[root] for root in prepared.roots]


def _constant(leaf: Node) -> float:
    return math.nan if leaf.value == UNDEFINED else leaf.value


@lru_cache(maxsize=256)
def _prepare(roots: tuple[Node, ...]) -> _Prepared:
    roots = with_products(roots)
    nodes = in_order(roots)
    constants = {node: _constant(node) for node in nodes if not (node.arguments or node.variables)}
    symbols = [node for node in nodes if node.variables and not node.arguments]
    return _Prepared(roots, constants, symbols, one_by_one(roots))


def _long_steps(prepared: _Prepared, values: Mapping[Node, Array]) -> list[ArrayStep]:
    """List the calls that evaluate the `prepared` formulas on the large arrays `values`.

    The calls are NumPy operations, or compiled loops when the work done justifies loading numba.
    """
    global _work
    points = math.prod(np.broadcast_shapes(*{value.shape for value in values.values()}))
    if points < _LONG:  # the long variables are not used
        return prepared.steps
    _work += points * len(prepared.steps)
    if _work < _WORK_BEFORE_LOADING:
        return prepared.steps
    axes = tuple(
        (node.value, sum(1 << axis for axis, size in enumerate(value.shape[::-1]) if size > 1))
        for node, value in values.items()
    )
    return _programs(prepared.roots, axes)


@lru_cache(maxsize=256)
def _programs(roots: tuple[Node, ...], axes: tuple[tuple[str, int], ...]) -> list[ArrayStep]:
    return in_programs(roots, dict(axes))
