"""From the faces that a 3D file names to groups of a mesh's facets."""

import numpy as np

from meshsweep.problems.io.meshes.raw import RawMesh
from meshsweep.problems.meshes.matching import first_copies
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import place
from meshsweep.problems.meshes.surface import OFF_CENTRE, Surface
from meshsweep.solvers.common.arrays import Array

_NO_FACE = -1


def named_faces(raw: RawMesh, mesh: Mesh, used: Array) -> dict[str, Array]:
    """For each group that can take a condition, its faces: facet f of cell c is count * c + f."""
    if not raw.regions:
        return {}
    listed, found = raw.cells(), {}
    numbers = _numbers(listed, mesh, used)
    surface = Surface(mesh) if (numbers == _NO_FACE).any() else None
    for name in sorted(raw.regions):
        rows = np.concatenate(raw.regions[name])
        is_face = numbers[rows] != _NO_FACE
        strays = listed[rows[~is_face]]
        if is_face.all() or (surface and _may_leave_out(raw, surface, name, strays, is_face.any())):
            found[name] = np.unique(numbers[rows[is_face]])
    return found


def _numbers(listed: Array, mesh: Mesh, used: Array) -> Array:
    local = np.array(mesh.shape.facets)
    faces = used[mesh.cells[:, local]].reshape(-1, local.shape[1])
    candidates = np.flatnonzero(np.isin(faces, listed).all(axis=1))
    width = max(local.shape[1], listed.shape[1])

    def keys(rows: Array) -> Array:
        """A triangle among quadrilaterals repeats whichever node came last, so blank that out."""
        rows = rows[:, np.minimum(np.arange(width), rows.shape[1] - 1)] + 1
        rows[:, 3:] *= rows[:, 3:] != rows[:, 2:3]
        return rows

    first = first_copies(np.vstack([keys(faces[candidates]), keys(listed)]))[len(candidates) :]
    return np.append(candidates, _NO_FACE)[np.minimum(first, len(candidates))]


def _may_leave_out(
    raw: RawMesh, surface: Surface, name: str, strays: Array, has_others: bool
) -> bool:
    """Faces of no cell do no harm outside the domain. In it or on it, they would be missed."""
    with np.errstate(all="ignore"):
        corners = surface.scaled(raw.points[strays[:, :3]].astype(float))
    spots = OFF_CENTRE @ np.nan_to_num(corners, nan=-1).clip(-1e9, 1e9)
    is_inside = surface.cover(spots) > 0
    is_inside[surface.lying_on(spots)[0]] = True
    if is_inside.any():
        raw.unusable[name] = (
            f"its face near {place(raw.points[strays[is_inside.argmax()]].mean(axis=0))} is no "
            "face of a cell. In Gmsh, embed the surface with Surface{...} In Volume{...}"
        )
    elif not has_others:
        raw.unusable[name] = "it lies outside the cells"
    else:
        raw.notes.append(f"{len(strays)} faces of '{name}' lie outside the cells, and are left out")
        return True
    raw.notes.append(f"the group '{name}' can take no condition: {raw.unusable[name]}")
    return False
