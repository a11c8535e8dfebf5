"""Problems with no special structure, as whole processes beside NGSolve and meshio."""

import tempfile
from functools import partial
from pathlib import Path

from measuring import PEERS, in_turn, meshsweep, python, require_same, row

QUIET = ("output.cache=false", "output.report=false")
EXACT = "problem.exact=x*(1 - x) * y*(1 - y) * exp(x) * tanh(1 + y)"
VARYING = "problem.diffusion=1 + x*y^2"
IN_TIME = ("problem=heat", "problem.domain=[[0, 1], [0, 1]]", "mesh.cell=quad", VARYING)
IN_TIME += ("time=crank_nicolson", "time.dt=h")
PROBLEMS = {
    "square": ("problem=poisson2d", "mesh.cell=quad", EXACT, VARYING),
    "cube": ("problem=poisson3d", f"{EXACT} * z*(1 - z)", VARYING),
    "nonlinear": ("problem=poisson2d", "mesh.cell=quad", EXACT, "problem.diffusion=1 + 100*u^2"),
    "front": (*IN_TIME, EXACT.replace("1 + y", "1 + y - 2*t")),
    "heat": (*IN_TIME, f"{EXACT} * cos(3*t)"),
}


def _compare(name, n, degree, **other_peers):
    arguments, peers = (*PROBLEMS[name], *QUIET, f"fem.degree={degree}"), {name: "NGSolve"}
    peers |= other_peers
    meshsweep(*arguments, f"mesh.n={n}")  # compiles the kernels
    ours, *theirs = in_turn(
        lambda: meshsweep(*arguments, f"mesh.n={n}"),
        *(partial(python, PEERS / "general_with_ngsolve.py", one, n, degree) for one in peers),
    )
    work = f"`{name}`, {'P' if name == 'cube' else 'Q'}{degree}, n = {n}"
    # NGSolve bisects its tetrahedra: as many as ours, of other shapes.
    tolerance = 0.35 if name == "cube" else 1e-3
    for label, peer in zip(peers.values(), theirs, strict=True):
        errors = peer.output.split()[-len(ours.rows) :]
        for level, error in zip(ours.rows, errors, strict=True):
            require_same(work, level["error_l2"], error, tolerance)
        row(work, ours, f"{label}: {peer}", f"{peer.seconds / ours.seconds:.1f} times as fast")


def square():
    _compare("square", 1024, 1)
    _compare("square", 512, 2)


def series():
    _compare("square", "64,128,256,512,1024", 1)


def cube():
    _compare("cube", 64, 1)
    _compare("cube", 48, 2)


def nonlinear():
    _compare("nonlinear", 512, 1)


def heat():
    _compare("front", 256, 1)
    _compare("heat", 256, 1, heat_split="NGSolve, source split by hand")


def text_mesh():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "square.msh")
        # In a child, since a process inherits the peak memory of the one that starts it.
        writing = "import sys; from elements import Path, write_unstructured_square as write\n"
        writing += "write(Path(sys.argv[1]), 499)"
        python(
            "-c", writing, path, environment={"PYTHONPATH": str(Path(__file__).resolve().parent)}
        )
        arguments = ("problem=poisson2d", "mesh=file", f"mesh.path={path}", *QUIET)
        reading = "import meshio, sys; print(len(meshio.read(sys.argv[1]).points))"
        meshsweep(*arguments)
        ours, peer = in_turn(lambda: meshsweep(*arguments), lambda: python("-c", reading, path))
    work = "a whole run on a text Gmsh 2.2 file of 250,000 nodes"
    require_same(work, ours.rows[0]["dofs"], peer.output.split()[-1], 0)
    if not float(ours.rows[0]["error_l2"]) < 2 / 499**2:
        raise AssertionError(f"{work}: the error is {ours.rows[0]['error_l2']}")
    row(
        work,
        ours,
        f"meshio, reading alone: {peer}",
        f"{ours.seconds / peer.seconds:.1f} times its time",
    )
