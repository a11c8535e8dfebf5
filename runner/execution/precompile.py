"""On a first run, the second process compiles kernels ahead of their use.

They reach the main process through numba's cache on disk.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.solvers.common import progress


@contextmanager
def compiling_ahead(second: SecondProcess) -> Iterator[None]:
    """The sign of a first run with elements is that this process has to compile for them."""
    is_asked = False

    def hear(text: str) -> None:
        nonlocal is_asked
        if (
            text == progress.COMPILING
            and "meshsweep.problems.fem.kernels" in sys.modules
            and not is_asked
        ):
            is_asked = True
            second.submit(f"{__name__}:after_assembly")

    with progress.listening(hear):
        yield


def after_assembly() -> None:
    """Tiny calls of what a 2D study needs once it has its first system, in that order."""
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
