"""The mixed-boundary problem by scikit-fem and PyAMG. Arguments: degree, N. Prints the L2 error."""

import sys

import numpy as np
import pyamg
from skfem import Basis, ElementQuad1, ElementQuad2, Functional, LinearForm, MeshQuad, condense
from skfem.models import laplace


def truth(point):
    return np.sin(np.pi * point[0]) * np.cos(np.pi * point[1])


def l2_error(degree, n):
    mesh = MeshQuad.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    space = Basis(mesh, ElementQuad1() if degree == 1 else ElementQuad2(), intorder=2 * degree + 2)
    source = LinearForm(lambda test, at: 2 * np.pi**2 * truth(at.x) * test).assemble(space)
    on_sides = np.nonzero(np.isclose(space.doflocs[0] * (1 - space.doflocs[0]), 0, atol=1e-12))[0]
    inner, right, computed, unknown = condense(laplace.assemble(space), source, D=on_sides)
    set_up = pyamg.ruge_stuben_solver if degree == 1 else pyamg.smoothed_aggregation_solver
    computed[unknown] = set_up(inner).solve(right, tol=1e-10, accel="cg")
    square = Functional(lambda at: (at.computed - truth(at.x)) ** 2)
    return square.assemble(space, computed=space.interpolate(computed)) ** 0.5


if __name__ == "__main__":
    print(l2_error(int(sys.argv[1]), int(sys.argv[2])))
