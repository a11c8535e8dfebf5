"""Boundary conditions: from the names of sides to their facets and data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from meshsweep.problems.fem.space import NORMALS, describe_point
from meshsweep.problems.formulas import Formula, FormulaText, Scope
from meshsweep.problems.formulas.splitting import ZERO, split_off, total
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion
from meshsweep.solvers.common.memo import kept_if_small

Kind = Literal["dirichlet", "neumann", "robin", "periodic"]
OPPOSITES = (("left", "right"), ("bottom", "top"), ("front", "back"))


@dataclass(frozen=True, kw_only=True)
class Condition:
    """A boundary condition. `value` is u, K du/dn, or K du/dn + coefficient u, by its `type`."""

    type: Kind
    value: FormulaText | None = None
    coefficient: FormulaText | None = None


Boundary = Mapping[str, Kind | Condition]


@dataclass(frozen=True)
class Side:
    """The condition on one side. Its data are `given`, or `implied` by the exact solution."""

    name: str
    kind: Kind
    given: Formula | None
    implied: Formula | None
    coefficient: Formula = ZERO

    @property
    def key(self) -> str:
        return f"problem.boundary.{self.name}" if self.given else "problem.exact"

    @property
    def data(self) -> Formula:
        return self.given or self.implied or ZERO

    @property
    def forcing(self) -> Formula:
        """The terms of the boundary data that do not depend on the solution u."""
        return split_off(self.data, "u")[0]

    @cached_property
    def outflow(self) -> Formula:
        return self.coefficient * Formula.of("u") - split_off(self.data, "u")[1]


class Sides:
    """The conditions on all sides. `flux` is K grad(exact), if there is an exact solution."""

    def __init__(
        self, boundary: Boundary, scope: Scope, exact: Formula | None, flux: Sequence[Formula]
    ) -> None:
        self._outward = total(q * Formula.of(n) for q, n in zip(flux, NORMALS, strict=False))
        self._scope, self._boundary, self._exact = scope, boundary, exact
        self._sides = {name: self._side(name, entry) for name, entry in boundary.items()}
        self.kinds = {side.kind for side in self._sides.values()}
        self.outflows = [side.outflow for side in self._sides.values()]

    def _side(self, name: str, entry: Kind | Condition) -> Side:
        condition = entry if isinstance(entry, Condition) else Condition(type=entry)
        key, kind, exact = f"problem.boundary.{name}", condition.type, self._exact
        if kind not in get_args(Kind):
            raise InputError(f"{key}: {suggestion(kind, get_args(Kind))}")
        cause = "a robin side needs one, and no other has one: {type: robin, coefficient: 2}"
        has_coefficient = condition.coefficient is not None
        require(has_coefficient == (kind == "robin"), f"{key}.coefficient", cause)
        require(kind != "periodic" or condition.value is None, key, "a periodic side has no value")
        given, coefficient = (
            None if text is None else self._scope.plus("u").read(text, f"{key}.{part}")
            for part, text in (("value", condition.value), ("coefficient", condition.coefficient))
        )
        cause = "a Dirichlet value sets u, so it cannot depend on u; a Neumann or Robin value can"
        require(kind != "dirichlet" or "u" not in (given or ZERO).variables, key, cause)
        implied, coefficient = exact, coefficient or ZERO
        if exact is not None and kind != "dirichlet":
            implied = self._outward + coefficient.given(u=exact) * exact
        return Side(name, kind, given, implied, coefficient)

    def _named(self, mesh: Mesh) -> list[Side]:
        """List the boundary conditions of the sides that the user named, and of periodic sides."""
        sides = [side for name, side in self._sides.items() if name.lower() != "default"]
        if "periodic" not in self.kinds:
            return sides
        kinds = {name.lower(): side.kind for name, side in self._sides.items()}
        for pair in OPPOSITES[: mesh.dimension]:
            unsaid = "periodic" if "periodic" in map(kinds.get, pair) else kinds.get("default")
            found = [kinds.get(name, unsaid) for name in pair]
            cause = f"{pair[0]} and {pair[1]} are periodic together, or not at all"
            require(found.count("periodic") != 1, "problem.boundary", cause)
            if "periodic" in found:
                sides += [self._side(name, "periodic") for name in pair if name not in kinds]
        return sides

    def on(self, mesh: Mesh, cells: Array | None = None) -> list[tuple[Side, Array]]:
        """List pairs (boundary condition, its facets), in all of `mesh` or only in `cells`."""
        placed = _placed(mesh, self)
        if cells is not None:
            placed = [(side, on[np.isin(mesh.facets[on, 0], cells)]) for side, on in placed]
        return [(side, facets) for side, facets in placed if len(facets)]

    def _place(self, mesh: Mesh) -> list[tuple[Side, Array]]:
        """Pair each boundary condition with its facets. Unnamed boundary facets get the default."""
        owner = np.full(len(mesh.facets), -1)
        sides = self._named(mesh)
        for index, side in enumerate(sides):
            facets = _group(mesh, side.name)
            if side.kind != "dirichlet":
                _require_on_boundary(mesh, facets, side.name)
            for other in (sides[i] for i in set(owner[facets].tolist()) - {-1}):
                cause = f"shares edges with '{other.name}', which has another condition"
                same = replace(other, name=side.name) == side
                require(same, f"problem.boundary.{side.name}", cause)
            owner[facets] = index
        default = next((s for name, s in self._sides.items() if name.lower() == "default"), None)
        if default is None and mesh.natural_by_default:
            listed = mesh.groups.get("dirichlet", owner[:0])
            owner[listed[owner[listed] < 0]] = len(sides)
            sides.append(self._side("dirichlet", "dirichlet"))
        owner[mesh.boundary[owner[mesh.boundary] < 0]] = len(sides)
        kind: Kind = "neumann" if mesh.natural_by_default else "dirichlet"
        sides.append(default or self._side("default", kind))
        return [(side, np.flatnonzero(owner == index)) for index, side in enumerate(sides)]

    def in_words(self) -> str:
        parts = [f"{side.name}: {side.kind.capitalize()}" for side in self._sides.values()]
        if "default" not in self._sides:
            others = "any other side" + (" but their opposites" if "periodic" in self.kinds else "")
            parts.append(f"{others}: Dirichlet" if parts else "Dirichlet")
        return "Boundary conditions: " + "; ".join(parts) + "."

    def given_data(self) -> dict[str, FormulaText]:
        """Collect the boundary formulas that the user wrote, as in {"g (left)": "sin(y)"}.

        A key gives a side, and the letter a or g of its condition K du/dn + a u = g, or u = g.
        """
        return {
            f"{symbol} ({name})": text
            for name, entry in self._boundary.items()
            for symbol, part in (("a", "coefficient"), ("g", "value"))
            if (text := getattr(entry, part, None)) is not None
        }


@kept_if_small
def _placed(mesh: Mesh, sides: Sides) -> list[tuple[Side, Array]]:
    return sides._place(mesh)


def _require_on_boundary(mesh: Mesh, facets: Array, name: str) -> None:
    inside = np.intersect1d(facets, mesh.inner) if len(mesh.inner) else mesh.inner
    if len(inside):
        place = describe_point(mesh.points[mesh.facet_vertices(inside[:1])[0]].mean(axis=0))
        raise InputError(
            f"problem.boundary.{name}: runs inside the domain, as at {place}, where there "
            "is no outward flux. An inner line takes a Dirichlet condition or none; give the "
            "boundary's edges a group of their own"
        )


def _group(mesh: Mesh, name: str) -> Array:
    if name in mesh.groups:
        return mesh.groups[name]
    matches = [group for group in mesh.groups if group.lower() == name.lower()]
    if len(matches) != 1:
        causes = dict.fromkeys(mesh.regions, "it is a region of cells, and a condition needs edges")
        for other, cause in {**causes, **mesh.reading.unusable}.items():
            if other.lower() == name.lower() and not matches:
                raise InputError(f"problem.boundary: the mesh has no side {excerpt(name)}: {cause}")
        options = suggestion(name, [*mesh.groups, "default"])
        raise InputError(f"problem.boundary: the mesh has no side {excerpt(name)}; {options}")
    return mesh.groups[matches[0]]
