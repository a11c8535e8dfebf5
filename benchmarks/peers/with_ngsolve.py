"""The mixed-boundary problem by NGSolve, with its multigrid on two threads. Prints the L2 error.

Arguments: the degree, then N for a square of quadrilaterals, or a Gmsh file and its refinements.
"""

import sys

import ngsolve
from netgen.read_gmsh import ReadGmsh
from ngsolve import cos, dx, grad, pi, sin, x, y
from ngsolve.meshes import MakeStructured2DMesh

COARSEST = 8


def coarse_mesh(arguments):
    if len(arguments) == 2:
        return ngsolve.Mesh(ReadGmsh(arguments[0])), int(arguments[1])
    halvings = (int(arguments[0]) // COARSEST).bit_length() - 1
    return MakeStructured2DMesh(quads=True, nx=COARSEST, ny=COARSEST), halvings


def l2_error(degree, mesh, refinements):
    truth = sin(pi * x) * cos(pi * y)
    lagrange = ngsolve.H1(mesh, order=degree, dirichlet="left|right")
    trial, test = lagrange.TnT()
    operator = ngsolve.BilinearForm(grad(trial) * grad(test) * dx)
    cycle = ngsolve.Preconditioner(operator, "multigrid")
    operator.Assemble()
    for _ in range(refinements):
        mesh.Refine()
        lagrange.Update()
        operator.Assemble()
    source = ngsolve.LinearForm(2 * pi * pi * truth * test * dx(bonus_intorder=2))
    source.Assemble()
    computed = ngsolve.GridFunction(lagrange)
    inverse = ngsolve.krylovspace.CGSolver(operator.mat, cycle.mat, tol=1e-10, maxiter=200)
    computed.vec.data = inverse * source.vec
    return ngsolve.Integrate((computed - truth) ** 2, mesh, order=2 * degree + 4) ** 0.5


if __name__ == "__main__":
    ngsolve.SetNumThreads(2)
    start = coarse_mesh(sys.argv[2:])
    with ngsolve.TaskManager():
        print(l2_error(int(sys.argv[1]), *start))
