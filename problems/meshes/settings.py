"""The `mesh` options. Each describes one level; `level_keys` may hold a list of them in a study."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from meshsweep.problems.meshes.grids import grid, shape_for
from meshsweep.problems.meshes.mesh import SMALL_MESH, Mesh
from meshsweep.problems.meshes.refinement import refine
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import require

Box = tuple[tuple[float, float], ...]

_SMALLEST_CELL = 1e-290  # in 1D; narrower cells would overflow the matrix
_RESOLVED = 1e-13  # a cell must be this share of its coordinate, or rounding spoils its width
# Halving a mesh costs far less than refining it, but only one this fine is still of use then.
_LEAST_TO_HALVE = 128
_SURVEY_CELLS = {1: 240, 2: 40, 3: 10}  # along each side, by dimension


@dataclass(frozen=True)
class Region:
    """What a problem asks of its mesh: the box to fill, and the exponent for a graded mesh."""

    box: Box
    grading: float = 2.0


class MeshSettings(ABC):
    """The description of one mesh of a study, which can build that mesh."""

    level_keys: ClassVar[tuple[str, ...]]

    @abstractmethod
    def build(self, region: Region) -> Mesh: ...

    @abstractmethod
    def survey(self, region: Region) -> Mesh:
        """Build a small mesh of the same domain and sides, to check a problem's data on."""

    @abstractmethod
    def cell_count(self, region: Region) -> tuple[float, str]:
        """Count the cells and name their shape, without building them."""

    @abstractmethod
    def level(self) -> dict[str, int]:
        """The setting that identifies this mesh in a table of results, such as {"n": 16}."""

    @abstractmethod
    def fineness(self) -> float:
        """Return a number that grows as the mesh gets finer, for sorting a study's meshes."""

    @abstractmethod
    def scaled(self, ratio: float) -> "MeshSettings":
        """Return the settings of this mesh refined once (`ratio` 1/2) or coarsened once (2)."""

    @abstractmethod
    def lies_in(self, finer: "MeshSettings") -> bool:
        """Whether each cell of this mesh is known to be made of cells of the finer mesh."""

    def dimension(self) -> int | None:
        """The dimension of a mesh file, or None for a generated mesh, which has the problem's."""
        return None

    def check(self, region: Region) -> None:  # noqa: B027
        """Raise InputError if no mesh of `region` can be built with these settings."""


@dataclass(frozen=True, kw_only=True)
class Uniform(MeshSettings):
    """An equally spaced grid with `n` cells along every axis, or with a count for each axis."""

    n: int | tuple[int, ...]
    cell: Literal["triangle", "quad", "tetrahedron", "hexahedron"] = "triangle"

    level_keys = ("n",)

    def __post_init__(self) -> None:
        if isinstance(self.n, Sequence):
            object.__setattr__(self, "n", tuple(self.n))
        least = min(self.counts(1), default=0)
        require(least >= 1, "mesh.n", f"needs at least one cell, not {least}")

    def counts(self, dimension: int) -> tuple[int, ...]:
        """The number of cells along each axis: those listed, or `n` repeated `dimension` times."""
        return self.n if isinstance(self.n, tuple) else (self.n,) * dimension

    def _counts_in(self, region: Region) -> tuple[int, ...]:
        counts, dimension = self.counts(len(region.box)), len(region.box)
        cause = f"the level {list(counts)} needs a count for each axis of a {dimension}D problem"
        require(len(counts) == dimension, "mesh.n", cause)
        return counts

    def _exponent(self, region: Region) -> float:
        return 1.0

    def _axes(self, region: Region) -> list[Array]:
        axes = []
        for n, (low, high) in zip(self._counts_in(region), region.box, strict=True):
            axes.append(low + (high - low) * (np.arange(n + 1) / n) ** self._exponent(region))
            axes[-1][-1] = high
        return axes

    def check(self, region: Region) -> None:
        for n, (low, high) in zip(self._counts_in(region), region.box, strict=True):
            first = (high - low) * (1 / n) ** self._exponent(region)
            cause = f"at n = {n} the first cell is too narrow for double precision"
            narrowest = max(_SMALLEST_CELL ** (1 / len(region.box) ** 2), _RESOLVED * abs(low))
            require(first > narrowest, "mesh.n", f"{cause}; lower mesh.n or mesh.grading")

    def build(self, region: Region) -> Mesh:
        is_small = self.cell_count(region)[0] <= SMALL_MESH
        return _remembered_grid(self, region) if is_small else grid(self._axes(region), self.cell)

    def survey(self, region: Region) -> Mesh:
        modest = Uniform(n=_SURVEY_CELLS[len(region.box)], cell="quad")
        return _remembered_grid(modest, Region(region.box))

    def cell_count(self, region: Region) -> tuple[float, str]:
        shape = shape_for(self.cell, len(region.box))
        in_box = math.factorial(shape.dimension) if shape.is_simplex else 1
        return in_box * math.prod(map(float, self._counts_in(region))), shape.name

    def level(self) -> dict[str, int]:
        return {"n": self.counts(1)[0]}

    def fineness(self) -> float:
        """The geometric mean of the numbers of cells along the axes."""
        counts = self.counts(1)
        return math.prod(map(float, counts)) ** (1 / len(counts))

    def scaled(self, ratio: float) -> MeshSettings:
        counts = tuple(round(n / ratio) for n in self.counts(1))
        return replace(self, n=counts if isinstance(self.n, tuple) else counts[0])

    def lies_in(self, finer: MeshSettings) -> bool:
        if not isinstance(finer, Uniform) or finer != replace(self, n=finer.n):
            return False
        # Only one factor for all axes keeps the diagonals, and shrinks every part of the error.
        pairs = list(zip(self.counts(3), finer.counts(3), strict=False))
        factor = pairs[0][1] // pairs[0][0]
        return all(fine == factor * coarse for coarse, fine in pairs)


@lru_cache(maxsize=32)
def _remembered_grid(settings: Uniform, region: Region) -> Mesh:
    return grid(settings._axes(region), settings.cell)


@dataclass(frozen=True, kw_only=True)
class Graded(Uniform):
    """A grid with ticks at (j / n)^grading, which crowd towards the lower end of each axis."""

    grading: float | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.grading == "auto" or self.grading > 0, "mesh.grading", "must be positive")

    def _exponent(self, region: Region) -> float:
        return region.grading if self.grading == "auto" else self.grading


@dataclass(frozen=True, kw_only=True)
class FromFile(MeshSettings):
    """A mesh that is read from a file, and then refined uniformly `refine` times."""

    path: Path
    refine: int = 0

    level_keys = ("path", "refine")

    def __post_init__(self) -> None:
        require(self.refine >= 0, "mesh.refine", f"cannot be negative, but is {self.refine}")

    @staticmethod
    def companions(path: Path) -> list[Path]:
        from meshsweep.problems.io.meshes import companions

        return companions(path)

    def _as_read(self) -> Mesh:
        from meshsweep.problems.meshes.files import read_mesh

        return read_mesh(self.path)

    def dimension(self) -> int:
        return self._as_read().dimension

    def survey(self, region: Region) -> Mesh:
        cause = f"the mesh is {self.dimension()}D, and this problem is {len(region.box)}D"
        cause += f"; use problem=poisson{self.dimension()}d or problem=heat"
        require(len(region.box) == self.dimension(), "mesh.path", cause)
        return self._as_read()

    def build(self, region: Region) -> Mesh:
        mesh = self.survey(region)
        for _ in range(self.refine):
            mesh = refine(mesh)
        return mesh

    def cell_count(self, region: Region) -> tuple[float, str]:
        return self.fineness(), self.survey(region).shape.name

    def fineness(self) -> float:
        return len(self._as_read().cells) * 2.0 ** (self.dimension() * min(self.refine, 100))

    def level(self) -> dict[str, int]:
        return {"refine": self.refine}

    def scaled(self, ratio: float) -> MeshSettings:
        return replace(self, refine=self.refine + (1 if ratio < 1 else -1))

    def lies_in(self, finer: MeshSettings) -> bool:
        return isinstance(finer, FromFile) and finer.path == self.path


def reference_ratio(levels: Sequence[MeshSettings]) -> float | None:
    """Choose how much coarser (2) or finer (1/2) a reference mesh for estimating errors should be.

    The ratio is 2 if all the meshes `levels` are uniform grids that can be halved. Return None if
    the meshes are nested, since nested meshes can be compared with each other.
    """
    ordered = sorted(levels, key=lambda level: level.fineness())
    if all(coarse.lies_in(fine) for coarse, fine in pairwise(ordered)):
        return None
    sizes = [
        n for level in levels for n in (level.counts(1) if isinstance(level, Uniform) else [1])
    ]
    return 2.0 if all(n % 2 == 0 and n >= _LEAST_TO_HALVE for n in sizes) else 0.5
