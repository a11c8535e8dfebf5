"""The order in which a graph is evaluated, and which parts of it the interpreter takes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import groupby
from operator import or_
from typing import TYPE_CHECKING, Any, NamedTuple

from meshsweep.problems.formulas.graph import TWO, Node, in_order
from meshsweep.problems.formulas.operations import OPERATIONS

if TYPE_CHECKING:
    from meshsweep.solvers.common.program import Program

# IEEE 754 fixes their results, so the interpreter and NumPy agree to the bit.
_EXACT = {"add", "subtract", "multiply", "divide", "negative", "abs", "sqrt"}
_EXACT |= {"where", "less", "less_equal"}
_MOST_WAITING = 16  # arrays that wait for one program: a long series must not hold all its terms
_FEWEST_STEPS = 8  # NumPy runs a shorter program sooner than the interpreter is set up


class ArrayStep(NamedTuple):
    """One call in the evaluation of a graph: of a NumPy function, or of a whole program."""

    function: Callable[..., Any]
    arguments: Sequence[Node]
    target: Node | list[Node]  # a program has a list of results
    finished: list[Node]  # the values that are not needed after it


def one_by_one(roots: tuple[Node, ...]) -> list[ArrayStep]:
    """List the calls that evaluate the formulas `roots`, one NumPy call for each operation."""
    nodes = in_order(roots, left_first=True)  # a sum then takes up each term as it comes
    return _steps([[node] for node in nodes if node.arguments], roots)


def in_programs(roots: tuple[Node, ...], axes: Mapping[str, int]) -> list[ArrayStep]:
    """List the calls that evaluate formulas: compiled loops for arithmetic, NumPy for the rest.

    `axes` gives each variable a bit mask of the array axes along which it varies.
    """
    all_axes = reduce(or_, axes.values(), 0)
    spans: dict[Node, int] = {}
    for node in in_order(roots, left_first=True):
        spans[node] = axes.get(node.value, 0)
        for argument in node.arguments:
            spans[node] |= spans[argument]
    nodes = [node for node in spans if node.arguments]
    gathered = {node for node in nodes if node.operation in _EXACT and spans[node] == all_axes}
    parts: list[list[Node]] = [[]]
    waiting = 0
    for node in nodes:
        waiting += node not in gathered and spans[node] == all_axes
        if waiting > _MOST_WAITING:
            parts.append([])
            waiting = 1
        parts[-1].append(node)
    return _steps([group for part in parts for group in _groups(part, gathered)], roots)


def _groups(nodes: list[Node], gathered: set[Node]) -> Iterator[list[Node]]:
    """Split a formula's operations `nodes` into groups, and yield these in evaluation order.

    A group is either one operation, for one NumPy call, or several, for one compiled loop.
    `gathered` is the set of operations that may go into compiled loops.
    """
    lead = dict.fromkeys(nodes, 0)  # how many programs must follow
    for node in reversed(nodes):
        for argument in lead.keys() & node.arguments:
            interrupts = argument in gathered and node not in gathered
            lead[argument] = max(lead[argument], lead[node] + interrupts)

    def turn(node: Node) -> tuple[int, bool]:
        return -lead[node], node in gathered

    for (_, is_program), group in groupby(sorted(nodes, key=turn), turn):
        members = list(group)
        pays = is_program and len(members) >= _FEWEST_STEPS
        yield from [members] if pays else ([node] for node in members)


def _steps(groups: list[list[Node]], roots: tuple[Node, ...]) -> list[ArrayStep]:
    needed, steps = set(roots), []
    for group in reversed(groups):
        target: Node | list[Node]
        arguments: Sequence[Node]
        if len(group) == 1:
            operation, arguments = _fast_form(group[0])
            function, target = OPERATIONS[operation], group[0]
        else:
            known = set(group)
            used = dict.fromkeys(argument for node in group for argument in node.arguments)
            arguments = [node for node in used if node not in known and node.operation != "number"]
            target = [node for node in group if node in needed]
            function = assembled(arguments, group, target).evaluate
        steps.append(ArrayStep(function, arguments, target, list(set(arguments) - needed)))
        needed.update(arguments)
    return steps[::-1]


def assembled(inputs: Sequence[Node], steps: Sequence[Node], results: Sequence[Node]) -> "Program":
    """Translate formula nodes into a `Program`, a list of instructions for a compiled loop.

    It reads `inputs`, performs the operations `steps` in order, and outputs `results`.
    """
    from meshsweep.solvers.common.program import Program

    known = {*inputs, *steps}
    used = dict.fromkeys([*results, *(argument for node in steps for argument in node.arguments)])
    leaves = [node for node in used if node not in known]  # numbers, or the undefined value
    place = {node: index for index, node in enumerate([*inputs, *leaves, *steps])}
    return Program.assemble(
        len(inputs),
        [node.value if node.operation == "number" else float("nan") for node in leaves],
        [(name, [place[a] for a in arguments]) for name, arguments in map(_fast_form, steps)],
        [place[node] for node in results],
    )


def _fast_form(node: Node) -> tuple[str, tuple[Node, ...]]:
    if node.operation == "power" and node.arguments[1] is TWO:
        return "multiply", node.arguments[:1] * 2
    return node.operation, node.arguments
