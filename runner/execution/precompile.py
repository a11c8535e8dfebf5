"""On a first run, the second process compiles kernels ahead of their use.

They reach the main process through numba's cache on disk.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.solvers.common import progress


@contextmanager
def precompiling(second: SecondProcess) -> Iterator[None]:
    """Compile numba functions in parallel during a `with` block, to shorten a first run.

    Once this process starts compiling finite element code, the background process `second` compiles
    the functions that will be needed later.
    """
    is_asked = False

    def on_progress(text: str) -> None:
        nonlocal is_asked
        has_elements = "meshsweep.problems.fem.kernels" in sys.modules
        if text == progress.COMPILING and has_elements and not is_asked:
            is_asked = True
            second.submit(f"{__name__}:precompile_kernels")

    with progress.listening(on_progress):
        yield


def precompile_kernels() -> None:
    """Make numba compile the functions that a 2D finite element study needs after assembly.

    This is done by solving a small problem on a tiny mesh.
    """
    import numpy as np
    from scipy import sparse

    from meshsweep.problems.fem import kernels
    from meshsweep.problems.fem.space import Space
    from meshsweep.problems.meshes.grids import grid
    from meshsweep.problems.pde.equation.constraints import Constrained
    from meshsweep.solvers.iterative.cg import ConjugateGradient

    space = Space.on(grid([np.arange(5.0)] * 2, "triangle"), 2)
    constrained = Constrained(space, np.zeros(space.size, bool), "eliminate", None)
    matrix, ones = sparse.csr_array(np.eye(space.size) + 1), np.ones(space.size)
    system = constrained.system(matrix, np.cumsum(ones), symmetric=True, is_one=True)
    system.prepare()
    system.backward_error(ones)
    local = kernels.gather(ones, space.dofs)
    kernels.add_squared_gaps(local, local, local, np.zeros(len(space.dofs)))
    ConjugateGradient(preconditioner="multigrid").solve(system)
