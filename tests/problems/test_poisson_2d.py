from dataclasses import dataclass, replace

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from meshsweep.problems import Condition, Poisson2D
from meshsweep.problems.fem.fields import norms_of, squared_distances
from meshsweep.problems.fem.recording import field_of
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.refinement import refine
from meshsweep.problems.meshes.settings import Graded, Uniform
from meshsweep.solvers import Auto, ConjugateGradient, Direct

ELEMENTS = [(cell, degree) for cell in ("triangle", "quad") for degree in (1, 2, 3)]
MIXED = {"top": "neumann", "right": "neumann"}


@dataclass(frozen=True, kw_only=True)
class Distorted(Uniform):
    refinements: int = 0

    def build(self, region):
        mesh = super().build(region)
        inside = (mesh.points > 0) & (mesh.points < 1)
        shift = np.random.default_rng(0).uniform(-0.2, 0.2, mesh.points.shape) / self.n
        mesh = replace(mesh, points=mesh.points + inside * shift, grid_size=0, prolongations=list)
        for _ in range(self.refinements):
            mesh = refine(mesh)
        return mesh


def solve(problem, mesh, solver=None, **fem):
    method = Method(mesh=mesh, fem=FiniteElements(**fem), solver=solver or Auto())
    problem.check(method)
    result = problem.solve(method)
    assert result.status == "ok", result.message
    return result


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
@pytest.mark.parametrize("form", ["weak", "ritz"])
def test_against_scikit_fem(cell, degree, form):
    boundary = {
        "default": Condition(type="dirichlet", value="1 + x - 2*y"),
        "top": Condition(type="neumann", value="cos(2*x)"),
    }
    problem = Poisson2D(
        diffusion="2 + sin(3*x*y)", reaction="1 + x", source="exp(x - y)", boundary=boundary
    )
    settings = Distorted(n=5, cell=cell)
    ours = solve(problem, settings, degree=degree, form=form)

    grid = settings.build(problem.region(Method()))
    if cell == "triangle":
        mesh = skfem.MeshTri(grid.points.T.copy(), grid.cells.T.copy())
        element = getattr(skfem, f"ElementTriP{degree}")()
    else:
        mesh = skfem.MeshQuad(grid.points.T.copy(), grid.cells.T.copy())
        element = skfem.ElementQuadP(3) if degree == 3 else getattr(skfem, f"ElementQuad{degree}")()
    basis = skfem.Basis(mesh, element, intorder=14)
    top = mesh.facets_satisfying(lambda x: x[1] == 1)
    matrix = skfem.BilinearForm(
        lambda u, v, w: (
            (2 + np.sin(3 * w.x[0] * w.x[1])) * dot(grad(u), grad(v)) + (1 + w.x[0]) * u * v
        )
    ).assemble(basis)
    load = skfem.LinearForm(lambda v, w: np.exp(w.x[0] - w.x[1]) * v).assemble(basis)
    on_top = skfem.FacetBasis(mesh, element, facets=top, intorder=14)
    load += skfem.LinearForm(lambda v, w: np.cos(2 * w.x[0]) * v).assemble(on_top)
    fixed = basis.get_dofs(np.setdiff1d(mesh.boundary_facets(), top))
    data = basis.project(lambda x: 1 + x[0] - 2 * x[1])
    u = skfem.solve(*skfem.condense(matrix, load, x=data, D=fixed))

    points = np.random.default_rng(1).random((2, 40))
    values = field_of(ours.arrays, ours.facts).at(points)[0]
    assert values == pytest.approx(basis.probes(points) @ u, abs=2e-8)
    assert ours.columns["energy"] == pytest.approx(u @ matrix @ u / 2 - load @ u, rel=1e-8)
    assert ours.columns["dofs"] == basis.N


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
@pytest.mark.parametrize("dirichlet", ["eliminate", "penalty", "replace"])
def test_polynomials_of_the_degree_are_reproduced(cell, degree, dirichlet):
    exact = f"(1 + x - 2*y)^{degree} + (x + y/3)^{degree}"
    problem = Poisson2D(exact=exact, diffusion="1 + x", reaction=2, boundary=MIXED)
    mesh = Distorted(n=3, cell=cell, refinements=1)
    columns = solve(problem, mesh, degree=degree, dirichlet=dirichlet).columns
    assert max(columns[f"error_{norm}"] for norm in ("l2", "h1", "max")) < 1e-11


@pytest.mark.parametrize(
    ("cell", "degree", "errors"),
    [
        ("triangle", 1, (2.1170e-2, 3.3974e-4)),
        ("triangle", 2, (5.5071e-4, 1.0745e-6)),
        ("triangle", 3, (1.9789e-5, 4.6525e-9)),
        ("quad", 1, (7.6010e-3, 1.1879e-4)),
        ("quad", 2, (2.4511e-4, 4.8092e-7)),
        ("quad", 3, (5.5638e-6, 1.3630e-9)),
    ],
)
def test_reference_errors(cell, degree, errors):
    problem = Poisson2D(
        exact="sin(pi*x)*cos(pi*y)", boundary={"top": "neumann", "bottom": "neumann"}
    )
    found = [solve(problem, Uniform(n=n, cell=cell), degree=degree) for n in (8, 64)]
    assert [result.columns["error_l2"] for result in found] == pytest.approx(errors, rel=1e-4)


@pytest.mark.parametrize(("cell", "degree"), ELEMENTS)
@pytest.mark.parametrize("family", ["uniform", "graded", "refined"])
def test_multigrid_iterations_do_not_grow(cell, degree, family):
    meshes = {
        "uniform": [Uniform(n=n, cell=cell) for n in (16, 96)],
        "graded": [Graded(n=n, cell=cell) for n in (16, 75)],
        "refined": [Distorted(n=3, cell=cell, refinements=r) for r in (3, 5)],
    }[family]
    problem = Poisson2D(source="exp(x)", diffusion="1 + x*y", boundary=MIXED)
    solver = ConjugateGradient(tol=1e-8, preconditioner="multigrid")
    coarse, fine = (solve(problem, mesh, solver, degree=degree).columns for mesh in meshes)
    assert fine["iterations"] <= min(coarse["iterations"] + 2, 25)


@pytest.mark.parametrize("preconditioner", ["none", "jacobi", "ic0", "ilu", "amg", "multigrid"])
def test_penalty_does_not_fool_the_stopping_test(preconditioner):
    problem, mesh = Poisson2D(exact="5 + exp(x)*sin(2*y)"), Uniform(n=16)
    solver = ConjugateGradient(preconditioner=preconditioner)
    expected = solve(problem, mesh, Direct()).arrays["u"]
    assert solve(problem, mesh, solver, dirichlet="penalty").arrays["u"] == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("reaction", [0, -30, -3000])
def test_auto_reaches_the_discrete_solution_even_if_indefinite(reaction):
    problem, mesh = Poisson2D(source="exp(x)", reaction=reaction, boundary=MIXED), Uniform(n=70)
    expected = solve(problem, mesh, Direct()).arrays["u"]
    assert solve(problem, mesh).arrays["u"] == pytest.approx(
        expected, abs=1e-10 * abs(expected).max()
    )


@pytest.mark.parametrize("solver", [Auto(), ConjugateGradient(preconditioner="ic0")])
def test_pure_neumann_has_its_mean_fixed(solver):
    sides = {"default": "neumann"}
    known = Poisson2D(exact="3 + exp(x)*sin(2*y)", boundary=sides)
    coarse, fine = (solve(known, Uniform(n=n), solver).columns for n in (32, 64))
    assert coarse["error_l2"] / fine["error_l2"] == pytest.approx(4, abs=0.05)
    assert fine["integral"] == pytest.approx(3 + (np.e - 1) * np.sin(1) ** 2, rel=1e-10)
    unknown = solve(Poisson2D(source="cos(pi*x)", boundary=sides), Uniform(n=32), solver, degree=2)
    expected = np.cos(np.pi * unknown.arrays["nodes"][:, 0]) / np.pi**2
    assert unknown.arrays["u"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("n", [4, 40])
def test_corner_singularity_in_the_h1_error(n):
    """Galerkin orthogonality makes the squared H1 error twice the excess of energy."""
    problem = Poisson2D(exact="r^0.4", reaction="1e-9", boundary={"default": "neumann"})
    columns = solve(problem, Uniform(n=n, cell="quad"), Direct()).columns
    angles, weights = np.polynomial.legendre.leggauss(30)
    squared_norm = 0.4 * np.pi / 8 * weights @ np.cos((angles + 1) * np.pi / 8) ** -0.8
    assert columns["error_h1"] ** 2 == pytest.approx(squared_norm + 2 * columns["energy"], rel=1e-3)


@pytest.mark.parametrize("cell", ["triangle", "quad"])
def test_distance_between_solutions_on_unrelated_meshes(cell):
    fine, coarse = (
        solve(Poisson2D(exact=exact), mesh, degree=2)
        for exact, mesh in (("x*y", Graded(n=7, cell=cell)), ("x*y + x", Distorted(n=4, cell=cell)))
    )
    found = norms_of(squared_distances(*(field_of(r.arrays, r.facts) for r in (fine, coarse))))
    assert found == pytest.approx({"l2": 3**-0.5, "h1": 1})


@pytest.mark.parametrize("n", [4, 50])
def test_singular_edge_in_the_h1_error(n):
    """The problem is 1D in truth, and there the H1 error has a closed form."""
    problem = Poisson2D(exact="x^0.7", boundary={"top": "neumann", "bottom": "neumann"})
    expected = (0.49 / 0.4 - n * (np.diff(np.linspace(0, 1, n + 1) ** 0.7) ** 2).sum()) ** 0.5
    columns = solve(problem, Uniform(n=n, cell="quad")).columns
    assert columns["error_h1"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("degree", "reaction"), [(1, 0), (2, "x"), (1, -300)])
def test_auto_on_a_triangle_matches_factorisation(degree, reaction):
    sides = {"left": Condition(type="robin", coefficient=2), "top": "neumann"}
    keys = {"diffusion": [[2, "x"], ["x", 1.5]], "reaction": reaction, "boundary": sides}
    problem, mesh = Poisson2D(exact="exp(x) * sin(2*y)", **keys), Uniform(n=250 // degree)
    ours, wanted = (solve(problem, mesh, one, degree=degree) for one in (Auto(), Direct()))
    np.testing.assert_allclose(ours.arrays["u"], wanted.arrays["u"], atol=1e-9)
