"""Tiny calls that compile kernels in the second process, ahead of their use.

What is compiled here reaches the main process through numba's cache on disk.
"""

import numpy as np
from scipy import sparse

from solvers.iterative.cg import ConjugateGradient
from solvers.system import Hierarchy, LinearSystem


def elements() -> None:
    """The main process begins with assembly, so this one takes what is needed after it."""
    matrix = sparse.csr_array(2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1))
    hierarchy = Hierarchy(lambda: [sparse.csr_array(np.ones((4, 1)))], symmetric=True)
    system = LinearSystem(matrix, np.arange(4.0), hierarchy=hierarchy)
    system.prepare()
    ConjugateGradient(preconditioner="multigrid").solve(system)
