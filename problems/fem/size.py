"""Refusing a level that cannot be built, before any of it is."""

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Region
from meshsweep.solvers.common.errors import require
from meshsweep.solvers.common.memory import require_memory

_MAX_ENTRIES = 2**31 - 1
_BYTES_PER_SOLID = 80  # in 3D the cells can outnumber the unknowns six to one


def check_size(method: Method, region: Region) -> None:
    """Raise InputError if the mesh and degree are invalid, or too large for the memory."""
    cells, shape = method.mesh.cell_count(region)
    p, dimension = method.fem.degree, len(region.box)
    cause = f"must be 1, 2 or 3 in three dimensions, not {p}"
    require(dimension < 3 or p <= 3, "fem.degree", cause)
    dofs, per_row = cells * p**dimension, (p + 2) ** dimension
    if shape == "triangle":
        dofs, per_row = dofs / 2, max(2 + 5 * p, p * (p + 9) // 2)
    elif shape == "tetrahedron":
        dofs, per_row = dofs / 6, (15, 29, 49)[p - 1]
    key = ", ".join(f"mesh.{name} = {value}" for name, value in method.mesh.level().items())
    per_cell = _BYTES_PER_SOLID if dimension == 3 else 0
    require_memory(dofs * (220 + 16 * per_row) + cells * per_cell, key)
    require(dofs * per_row < _MAX_ENTRIES, key, "the matrix would pass the limit of 2^31 entries")
    method.mesh.check(region)
