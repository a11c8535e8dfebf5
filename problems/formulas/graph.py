"""Expressions as graphs in which equal parts are one node, and so are computed once."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from meshsweep.problems.formulas.operations import BRANCHES, OPERATIONS

UNDEFINED = "undefined"  # the value of a piecewise formula where none of its conditions holds
_NONE: frozenset[str] = frozenset()
_Value = TypeVar("_Value")


class Node:
    """An operation on other nodes, or a leaf: a `number` or a `symbol` with its `value`."""

    __slots__ = (
        "__weakref__",
        "arguments",
        "has_branches",
        "may_have_poles",
        "operation",
        "value",
        "variables",
    )

    def __init__(self, operation: str, arguments: tuple["Node", ...], value: Any) -> None:
        self.operation, self.arguments, self.value = operation, arguments, value
        is_variable = operation == "symbol" and value != UNDEFINED
        self.variables: frozenset[str] = frozenset([value]) if is_variable else _NONE
        self.has_branches: bool = operation in BRANCHES
        self.may_have_poles: bool = _may_be_unbounded(self)
        for part in arguments:
            if self.variables <= part.variables:  # most nodes can share an argument's set
                self.variables = part.variables
            elif not part.variables <= self.variables:
                self.variables |= part.variables
            self.has_branches |= part.has_branches
            self.may_have_poles |= part.may_have_poles


def _may_be_unbounded(node: Node) -> bool:
    if node.operation not in ("divide", "power"):
        return node.operation in ("log", "tan", "atanh")
    last = node.arguments[1]
    return last.operation != "number" or (node.operation == "power" and last.value < 0)


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _shared(*key: Any) -> Node:
    found = _nodes.get(key)
    if found is None:
        found = _nodes[key] = Node(*key)
    return found


def number(value: float) -> Node:
    return _shared("number", (), float(value) + 0.0)


@lru_cache(maxsize=256)
def symbol(name: str) -> Node:
    return _shared("symbol", (), name)


def written(operation: str, *arguments: Node) -> Node:
    """Make the node for an operation exactly as it is written, without simplifying."""
    return _shared(operation, arguments, None)


ZERO, ONE, TWO = number(0), number(1), number(2)


@lru_cache(maxsize=32_768)  # a sweep builds each case's formulas to check it, and again to solve it
def simplified(operation: str, *arguments: Node) -> Node:
    """Make the node for an operation, with constants computed and x + 0 or 1*x shortened."""
    if all(argument.operation == "number" for argument in arguments):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation](*(argument.value for argument in arguments)))
    first, last = arguments[0], arguments[-1]
    match operation:
        case "add" | "subtract" if last is ZERO:
            return first
        case "add" if first is ZERO:
            return last
        case "subtract" if first is ZERO:
            return simplified("negative", last)
        case "multiply" if last.operation == "number":
            return simplified("multiply", last, first)
        case "multiply" | "divide" if first is ZERO:
            return ZERO
        case "multiply" if first is ONE:
            return last
        case "multiply" if first.operation == "number" and is_multiple(last):
            factor, rest = last.arguments
            return simplified("multiply", number(first.value * factor.value), rest)
        case "negative":
            return simplified("multiply", number(-1), first)
        case "divide" | "power" if last is ONE:
            return first
        case "divide" if last.operation == "number" and abs(math.frexp(last.value)[0]) == 0.5:
            return simplified("multiply", number(1 / last.value), first)  # exact for powers of two
        case "power" if last is ZERO:
            return ONE
        case "power" if first.operation == "sqrt" and last.value in (2, 4):  # r^2 is smooth at 0
            return simplified("power", first.arguments[0], number(last.value / 2))
        case "where" if first.operation == "number" or arguments[1] is last:
            return arguments[1] if first.value else last
    return written(operation, *arguments)


def is_multiple(node: Node) -> bool:
    """Tell whether a node is a product whose first factor is a number, such as 3*x."""
    return node.operation == "multiply" and node.arguments[0].operation == "number"


def in_order(roots: Iterable[Node], left_first: bool = False) -> list[Node]:
    """List every node of the formulas `roots` once, with arguments before the nodes using them.

    A node's arguments are visited from right to left, or from left to right with `left_first`.
    """
    done: dict[Node, None] = {}
    stack = list(roots)  # not recursion, since a long sum is a deep graph
    while stack:
        waiting = [argument for argument in stack[-1].arguments if argument not in done]
        if waiting:
            stack.extend(waiting[::-1] if left_first else waiting)
        else:
            done[stack.pop()] = None
    return list(done)


cached_order = lru_cache(maxsize=256)(in_order)  # for formulas that are evaluated many times


def fold(root: Node, rule: Callable[[Node, list[_Value]], _Value]) -> _Value:
    """Apply `rule(node, its arguments' results)` from the leaves up. Return the root's result."""
    results: dict[Node, _Value] = {}
    for node in in_order([root]):
        results[node] = rule(node, [results[part] for part in node.arguments])
    return results[root]


def substitute(root: Node, values: Mapping[str, Node]) -> Node:
    """Put values in for the symbols of a formula, and simplify it."""
    return fold(
        root, lambda n, parts: simplified(n.operation, *parts) if parts else values.get(n.value, n)
    )
