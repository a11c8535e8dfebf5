"""What the presets share: their keys, and how those become an equation on a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from meshsweep.problems.fem.size import check_size
from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas import Formula, FormulaText, Scope
from meshsweep.problems.formulas.splitting import ZERO
from meshsweep.problems.interface.problem import Method, Problem
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.settings import FromFile, Region
from meshsweep.problems.pde.diagnostics.checks import check_equation, needs_no_source
from meshsweep.problems.pde.diagnostics.mesh_remarks import remark_on_file
from meshsweep.problems.pde.equation.boundary import Boundary, Sides
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.problems.pde.equation.regions import DEFAULT, by_region
from meshsweep.problems.pde.equation.terms import Equation, Tensor, Vector, exact_conduction
from meshsweep.problems.pde.equation.validation import Domain, parameter_scope, read_box
from meshsweep.problems.pde.presets.probes import Probes, check_probes, read_probes
from meshsweep.solvers.common.errors import require

Components: TypeAlias = FormulaText | Sequence[FormulaText]
Entries: TypeAlias = FormulaText | Sequence[Components]


@dataclass(frozen=True, kw_only=True, eq=False)
class ScalarProblem(Problem):
    """A problem with one unknown function u, whose equation is given by formulas."""

    domain: Domain = (0, 1)
    exact: FormulaText | None = None
    initial: FormulaText | None = None
    source: FormulaText | Mapping[str, FormulaText] | None = None
    boundary: Boundary = field(default_factory=dict)
    parameters: Mapping[str, FormulaText] = field(default_factory=dict)
    probes: Mapping[str, Components] = field(default_factory=dict)

    diffusion_key = "problem.diffusion"

    def written(self, dimension: int) -> dict[str, Any]:
        """The formulas as the user wrote them, as in {"source": "2*x", "exact": None, ...}."""
        return {"exact": self.exact, "initial": self.initial, "source": self.source}

    def dimension_on(self, method: Method) -> int:
        raise NotImplementedError

    def final_time(self, method: Method) -> float | None:
        return None

    @cached_property
    def constants(self) -> Scope:
        return parameter_scope(self.parameters)

    def region(self, method: Method) -> Region:
        domain = (0, 1) if isinstance(method.mesh, FromFile) else self.domain
        parts = tuple(tuple(part) if _is_list(part) else (part,) for part in domain)  # type: ignore[arg-type]
        return _region(parts, self.dimension_on(method), self.constants)

    def scope(self, dimension: int, h: float) -> Scope:
        for name in ("z", "nz"):
            is_free = dimension < 3 or name not in self.parameters
            require(is_free, f"problem.parameters.{name}", "this name already has a meaning in 3D")
        return _in_space(self.constants, dimension)

    def equation(
        self, texts: Mapping[str, Any], dimension: int, final: float | None, h: float = 1.0
    ) -> Equation:
        in_space = self.scope(dimension, h)
        data = in_space.plus("t") if final else in_space
        laws = data.plus("u")

        def read(name: str, scope: Scope) -> Any:
            text = texts.get(name)
            return None if text is None else scope.read(text, f"problem.{name}")

        diffusion = _tensor(texts["diffusion"], dimension, laws, self.diffusion_key)
        exact = read("exact", data)
        return Equation(
            diffusion=diffusion,
            sides=_sides(tuple(self.boundary.items()), data, exact, diffusion),
            velocity=_vector(texts.get("velocity"), dimension, laws, "problem.velocity"),
            flux=_vector(texts.get("flux"), dimension, laws, "problem.flux"),
            reaction=read("reaction", laws) or ZERO,
            capacity=read("capacity", in_space) or ZERO,
            final=final,
            exact=exact,
            given_source=read("source", laws),
            given_initial=read("initial", data),
            diffusion_key=self.diffusion_key,
        )

    def sample_equation(self, dimension: int, final: float | None) -> Equation:
        """Build one equation that represents the problem, for use in its description.

        A coefficient given by region takes its default formula, or else that of its first region.
        """
        texts = self.written(dimension)
        for name, text in texts.items():
            if isinstance(text, Mapping):
                texts[name] = text.get(DEFAULT, next(iter(text.values())))
        return self.equation(texts, dimension, final)

    @cached_property
    def _equations(self) -> dict[Any, Equation]:
        """A cache of the equations built so far. Reusing them lets their checks be cached too."""
        return {}

    def pieces(self, mesh: Mesh, final: float | None = None, h: float = 1.0) -> tuple[Piece, ...]:
        pieces = []
        for cells, texts in by_region(self.written(mesh.dimension), mesh):
            key = repr(texts), mesh.dimension, final, h
            if key not in self._equations:
                equation = self.equation(texts, mesh.dimension, final, h)
                # A solution of the unforced equation must not cost a load at every step.
                is_unforced = final is not None and needs_no_source(equation, mesh)
                self._equations[key] = replace(equation, is_unforced=is_unforced)
            pieces.append(Piece(cells, self._equations[key]))
        return tuple(pieces)

    def build_mesh(self, method: Method) -> Mesh:
        if method.is_reference:  # the levels themselves were checked before the run
            check_size(method, self.region(method))
        return method.mesh.build(self.region(method))

    def remark_on_mesh(self, result: Result, method: Method, sides: Sides) -> None:
        if isinstance(method.mesh, FromFile):
            unrefined = method.mesh.survey(self.region(method))
            remark_on_file(result, method.mesh.path.name, unrefined, sides)

    def probe_points(self, dimension: int) -> Probes:
        return read_probes(self.probes, dimension, self.constants)

    def check_level(self, method: Method, h: float = 1.0) -> tuple[Piece, ...]:
        """Check the mesh, equation and probe points of one run, and raise InputError if any is bad.

        Return pairs (cells or None for all, their equation). `h` is the mesh size for formulas.
        """
        region = self.region(method)
        check_size(method, region)
        mesh = method.mesh.survey(region)
        pieces = self.pieces(mesh, self.final_time(method), h)
        if "periodic" in pieces[0].equation.sides.kinds:
            cause = "periodic sides need a generated mesh, whose opposite sides match"
            require(not isinstance(method.mesh, FromFile), "problem.boundary", cause)
            cause = "periodic sides need fem.dirichlet=eliminate"
            require(method.fem.dirichlet in ("eliminate", "inject"), "fem.dirichlet", cause)
        check_equation(pieces, mesh, method.fem.load == "quadrature")
        check_probes(self.probe_points(mesh.dimension), mesh)
        return pieces


@dataclass(frozen=True, kw_only=True, eq=False)
class WithCoefficients(ScalarProblem):
    """A problem whose coefficients the user sets, each as one formula or as {region: formula}."""

    diffusion: Entries | Mapping[str, Entries] = 1
    velocity: Components | Mapping[str, Components] | None = None
    flux: Components | None = None
    reaction: FormulaText | Mapping[str, FormulaText] = 0

    def written(self, dimension: int) -> dict[str, Any]:
        names = ("diffusion", "velocity", "flux", "reaction")
        return {name: getattr(self, name) for name in names} | super().written(dimension)


@lru_cache(maxsize=64)
def _region(domain: Domain, dimension: int, constants: Scope) -> Region:
    return Region(read_box(domain, dimension, constants))


@lru_cache(maxsize=64)
def _sides(boundary: Any, scope: Scope, exact: Formula | None, diffusion: Tensor) -> Sides:
    """Parse the user's `boundary` setting into the boundary condition of each side (cached)."""
    return Sides(dict(boundary), scope, exact, exact_conduction(diffusion, exact))


@lru_cache(maxsize=64)
def _in_space(constants: Scope, dimension: int) -> Scope:
    scope = constants.plus(*AXES[:dimension])
    return scope.with_polar_coordinates() if dimension > 1 else scope


def _is_list(text: Any) -> bool:
    return isinstance(text, list | tuple | np.ndarray)


def _vector(text: Any, dimension: int, scope: Scope, key: str) -> Vector:
    if text is None or (not _is_list(text) and text == 0):
        return ()
    parts = list(text) if _is_list(text) else [text]
    fits = len(parts) == dimension and not any(map(_is_list, parts))
    example = [1, 0, 0][:dimension]
    require(fits, key, f"needs {dimension} components in {dimension}D, as in {example}")
    return tuple(scope.read(part, key) for part in parts)


def _tensor(text: Any, dimension: int, scope: Scope, key: str) -> Tensor:
    """Read a tensor from one formula, a list for its diagonal, or a list of rows."""
    rows = list(text) if _is_list(text) else [text] * dimension
    cause = f"must be one formula, {dimension} for the diagonal, or {dimension} rows of {dimension}"
    require(len(rows) == dimension and len({*map(_is_list, rows)}) == 1, key, cause)
    if not _is_list(rows[0]):
        rows = [[k if i == j else 0 for j in range(dimension)] for i, k in enumerate(rows)]
    require(all(len(row) == dimension for row in rows), key, cause)
    return tuple(_vector(row, dimension, scope, key) for row in rows)
