"""The `mesh` options. Each describes one level; `level_keys` may hold a list of them in a study."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from problems.meshes.grids import grid
from problems.meshes.mesh import SMALL_MESH, Mesh
from problems.meshes.numbering import refine
from problems.reading import meshes as mesh_files
from solvers.arrays import Array
from solvers.errors import require

Box = tuple[tuple[float, float], ...]

_SMALLEST_CELL = 1e-290


@dataclass(frozen=True)
class Region:
    """What a problem asks of its mesh."""

    box: Box
    grading: float = 2.0


class MeshSettings(ABC):
    level_keys: ClassVar[tuple[str, ...]]

    @abstractmethod
    def build(self, region: Region) -> Mesh: ...

    @abstractmethod
    def survey(self, region: Region) -> Mesh:
        """A modest mesh of the same domain and sides, to check a problem's data on."""

    @abstractmethod
    def cell_count(self, region: Region) -> tuple[float, str]:
        """The number of cells and their shape, without building them."""

    @abstractmethod
    def level(self) -> dict[str, int]:
        """The columns that name this level in a table."""

    @abstractmethod
    def fineness(self) -> float:
        """A number by which levels sort from coarse to fine."""

    def check(self, region: Region) -> None:  # noqa: B027
        """Refuse a level that cannot be built."""


@dataclass(frozen=True, kw_only=True)
class Uniform(MeshSettings):
    n: int
    cell: Literal["triangle", "quad"] = "triangle"

    level_keys = ("n",)

    def __post_init__(self) -> None:
        require(self.n >= 1, "mesh.n", f"needs at least one cell, not {self.n}")

    def _exponent(self, region: Region) -> float:
        return 1.0

    def _axes(self, region: Region) -> list[Array]:
        share = (np.arange(self.n + 1) / self.n) ** self._exponent(region)
        axes = [low + (high - low) * share for low, high in region.box]
        for ticks, (_, high) in zip(axes, region.box, strict=True):
            ticks[-1] = high
        return axes

    def check(self, region: Region) -> None:
        for low, high in region.box:
            first = (high - low) * (1 / self.n) ** self._exponent(region)
            cause = f"at n = {self.n} the first cell is too narrow for double precision"
            narrowest = max(_SMALLEST_CELL ** (1 / len(region.box) ** 2), 1e-13 * abs(low))
            require(first > narrowest, "mesh.n", f"{cause}; lower mesh.n or mesh.grading")

    def build(self, region: Region) -> Mesh:
        is_small = self.cell_count(region)[0] <= SMALL_MESH
        return _remembered_grid(self, region) if is_small else grid(self._axes(region), self.cell)

    def survey(self, region: Region) -> Mesh:
        n = 240 if len(region.box) == 1 else 40
        return _remembered_grid(Uniform(n=n, cell="quad"), Region(region.box))

    def cell_count(self, region: Region) -> tuple[float, str]:
        if len(region.box) == 1:
            return float(self.n), "interval"
        return float(self.n) ** 2 * (2 if self.cell == "triangle" else 1), self.cell

    def level(self) -> dict[str, int]:
        return {"n": self.n}

    def fineness(self) -> float:
        return self.n


@lru_cache(maxsize=32)
def _remembered_grid(settings: Uniform, region: Region) -> Mesh:
    return grid(settings._axes(region), settings.cell)


@dataclass(frozen=True, kw_only=True)
class Graded(Uniform):
    """Ticks at (j / n)^grading, which crowd towards the lower end of each axis."""

    grading: float | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.grading == "auto" or self.grading > 0, "mesh.grading", "must be positive")

    def _exponent(self, region: Region) -> float:
        return region.grading if self.grading == "auto" else self.grading


@dataclass(frozen=True, kw_only=True)
class FromFile(MeshSettings):
    path: Path
    refine: int = 0

    level_keys = ("path", "refine")

    def __post_init__(self) -> None:
        require(self.refine >= 0, "mesh.refine", f"cannot be negative, but is {self.refine}")

    @staticmethod
    def companions(path: Path) -> list[Path]:
        return mesh_files.companions(path)

    def survey(self, region: Region) -> Mesh:
        require(len(region.box) == 2, "mesh.path", "mesh files are 2D, and this problem is 1D")
        return mesh_files.read_mesh(self.path)

    def build(self, region: Region) -> Mesh:
        mesh = self.survey(region)
        for _ in range(self.refine):
            mesh = refine(mesh)
        return mesh

    def cell_count(self, region: Region) -> tuple[float, str]:
        return self.fineness(), self.survey(region).shape.name

    def fineness(self) -> float:
        return len(mesh_files.read_mesh(self.path).cells) * 4.0 ** min(self.refine, 100)

    def level(self) -> dict[str, int]:
        return {"refine": self.refine}
