"""Vector calculus on arrays of formulas: scalars, vectors and matrices.

Nabla is a vector that stands on the left. So grad(b)[i, j] = d b_j / d x_i, `div` and `dot` sum
over the first index of what follows them, and dot(a, grad(b)) is (a . nabla) b.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.graph import Node, in_order, simplified
from meshsweep.solvers.common.errors import InputError

Tensor: TypeAlias = np.ndarray[Any, Any]  # of formulas

MAX_OPERATIONS = 20_000  # each derivative can triple a formula, so nested ones need a bound


class ShapeError(InputError):
    """Shapes that do not fit, though they might in another space dimension."""


def tensor(entries: Any) -> Tensor:
    return np.asarray(entries, dtype=object)


def described(value: Tensor) -> str:
    if value.ndim == 2:
        return f"a {value.shape[0]} by {value.shape[1]} matrix"
    return f"a vector of {len(value)}" if value.ndim else "a scalar"


def stacked(entries: Sequence[Tensor]) -> Tensor:
    """Stack scalars into a vector, or rows into a matrix. A single entry stays as it is."""
    if len(entries) == 1:
        return entries[0]
    if len({entry.shape for entry in entries}) > 1:
        raise ShapeError("the entries of a vector or the rows of a matrix differ in length")
    if entries[0].ndim == 2:
        raise ShapeError("a vector of matrices is more than an equation can hold")
    return np.stack(entries)


def _each(function: Callable[..., Formula], *values: Tensor) -> Tensor:
    return tensor(np.frompyfunc(function, len(values), 1)(*values))


def diff(value: Tensor, variable: str) -> Tensor:
    result = _each(lambda formula: formula.diff(variable), value)
    if len(in_order(formula.root for formula in result.flat)) > MAX_OPERATIONS:
        raise InputError(
            f"a derivative has more than {MAX_OPERATIONS:,} operations; choose a simpler solution"
        )
    return result


def parts_by_axis(operator: str, value: Tensor, axes: Sequence[str]) -> list[Tensor]:
    """List the summands of `laplace` or `div` of the value: [u_xx, u_yy] for laplace(u) in 2D."""
    if operator == "laplace":
        return [diff(diff(value, axis), axis) for axis in axes]
    if len(axes) == 1 and value.ndim == 0:
        return [diff(value, axes[0])]
    if value.shape[:1] != (len(axes),):
        names = ", ".join(axes)
        raise ShapeError(f"div needs one entry for each of {names}, not {described(value)}")
    return [diff(tensor(entry), axis) for entry, axis in zip(value, axes, strict=True)]


def _curl(value: Tensor, axes: Sequence[str]) -> Tensor:
    def rotation(i: int, j: int) -> Tensor:
        return tensor(value[j].diff(axes[i]) - value[i].diff(axes[j]))

    if len(axes) == 3 and value.shape == (3,):
        return stacked([rotation(1, 2), rotation(2, 0), rotation(0, 1)])
    if len(axes) == 2 and value.shape == (2,):
        return rotation(0, 1)
    if len(axes) == 2 and value.shape == ():  # the velocity of a stream function
        return stacked([diff(value, "y"), tensor(-diff(value, "x"))])
    raise ShapeError(f"curl in {', '.join(axes)} is not defined for {described(value)}")


def _dot(left: Tensor, right: Tensor) -> Tensor:
    if left.ndim == right.ndim == 0:
        return tensor(left * right)
    if left.shape[-1:] != right.shape[:1]:
        raise ShapeError(f"{described(left)} has no dot product with {described(right)}")
    return tensor(np.dot(left, right))


def _entry_by_entry(operation: str, values: Sequence[Tensor]) -> Tensor:
    shapes = [value.shape for value in values]
    if operation in ("add", "subtract"):
        if shapes[0] != shapes[1]:
            raise ShapeError(f"{described(values[0])} and {described(values[1])} cannot be added")
    elif operation == "multiply":
        if all(shapes):
            raise ShapeError("write dot(a, b) or outer(a, b) for a product of vectors")
    elif operation == "where":
        if shapes[0] or shapes[1] != shapes[2]:
            raise ShapeError("where needs a scalar condition and two values of one shape")
    elif any(shapes[1:] if operation in ("divide", "negative") else shapes):
        raise ShapeError(f"{operation} needs a scalar; the length of a is sqrt(dot(a, a))")
    return _each(lambda *parts: Formula(simplified(operation, *(p.root for p in parts))), *values)


def applied(node: Node, values: Sequence[Tensor], axes: Sequence[str]) -> Tensor:
    """Apply a node's operation, such as grad or dot, to its arguments' `values`.

    The values are scalars, vectors or matrices of formulas. `axes` names the space variables.
    """
    first, last = values[0], values[-1]
    match node.operation:
        case "vector":
            return stacked(values)
        case "component":
            index = int(node.arguments[1].value)
            if first.ndim != 1 or index > len(first):
                raise ShapeError(f"{described(first)} has no component {index}")
            return tensor(first[index - 1])
        case "diff":
            for variable in node.arguments[1:]:
                first = diff(first, variable.value)
            return first
        case "grad":
            return stacked([diff(first, axis) for axis in axes])
        case "div" | "laplace":
            return tensor(reduce(np.add, parts_by_axis(node.operation, first, axes)))
        case "curl":
            return _curl(first, axes)
        case "dot" | "multiply" if node.arguments[0].operation == "grad" and (
            first.ndim == 2 and last.ndim == 1
        ):
            raise ShapeError(
                "grad(b) times a vector a differs from book to book; write dot(a, grad(b)) for "
                "the derivative of b along a, or else dot(a, transpose(grad(b)))"
            )
        case "dot":
            return _dot(first, last)
        case "multiply" if first.ndim == 2 and last.ndim:
            return _dot(first, last)
        case "outer":
            if max(first.ndim, last.ndim) > 1:
                raise ShapeError("outer needs two vectors")
            return tensor(np.multiply.outer(first, last))
        case "transpose":
            return first.T
        case "trace":
            if first.shape != first.shape[:1] * 2:
                raise ShapeError(f"trace needs a square matrix, not {described(first)}")
            return tensor(np.trace(first)) if first.ndim else first
    return _entry_by_entry(node.operation, values)
