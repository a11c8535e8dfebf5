"""The whole steady equation: tensors, convection, Robin and periodic sides, regions, Newton."""

import dataclasses
import math

import numpy as np
import pytest
import skfem
from scipy import optimize, sparse
from skfem.helpers import dot, grad

from meshsweep.problems import Condition, Poisson1D, Poisson2D, Poisson3D
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.problem import Method
from meshsweep.problems.meshes.settings import Uniform
from meshsweep.solvers import GMRES, ConjugateGradient, InputError, LinearSystem
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.systems.system import Hierarchy

PRESETS = {1: Poisson1D, 2: Poisson2D, 3: Poisson3D}
TENSOR = np.array([[2.0, 0.5, 0.2], [0.3, 1.0, -0.1], [0.2, -0.1, 1.5]])
VELOCITY = np.array([1.0, -2.0, 0.5])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Distorted(Uniform):
    """Inner vertices are moved, and the cells left of x = 1/2 are a region."""

    def build(self, region):
        mesh = super().build(region)
        is_inner = ((mesh.points > 0) & (mesh.points < 1)).all(axis=1, keepdims=True)
        moves = np.random.default_rng(0).uniform(-0.2, 0.2, mesh.points.shape) / self.n
        moves[mesh.points[:, 0] == 0.5, 0] = 0
        points, left = mesh.points + is_inner * moves, mesh.points[mesh.cells, 0].max(axis=1) <= 0.5
        regions = {"steel": np.flatnonzero(left), "wood": np.flatnonzero(~left)}
        return dataclasses.replace(mesh, points=points, regions=regions)

    survey = build


def solve(problem, n, degree=1, cell="triangle", mesh=Uniform, **groups):
    method = Method(mesh=mesh(n=n, cell=cell), fem=FiniteElements(degree=degree), **groups)
    problem.check(method)
    return problem.solve(method)


def order(problem, n, **options):
    coarse, fine = (solve(problem, k, **options).columns["error_l2"] for k in (n, 2 * n))
    return math.log2(coarse / fine)


def kinds(result):
    return {remark.kind for remark in result.evidence.remarks}


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("d", "cell"), [(2, "triangle"), (2, "quad"), (3, "triangle"), (3, "quad")]
)
def test_against_scikit_fem_on_a_distorted_mesh(d, cell, degree):
    k, v, n = TENSOR[:d, :d], VELOCITY[:d], 6 if d == 2 else 3
    problem = PRESETS[d](
        diffusion=k.tolist(),
        velocity=v.tolist(),
        reaction="1 + x",
        source="1 + x*y",
        boundary={
            "left": Condition(type="dirichlet", value="y"),
            "default": Condition(type="robin", coefficient="2 + y", value="x"),
        },
    )
    ours = solve(problem, n, degree, cell, Distorted)
    built = Distorted(n=n, cell=cell).build(problem.region(Method()))
    name = {(2, 3): "Tri", (2, 4): "Quad", (3, 4): "Tet", (3, 8): "Hex"}[d, built.cells.shape[1]]
    cells = built.cells[:, [0, 4, 3, 1, 7, 5, 2, 6]] if name == "Hex" else built.cells
    mesh = getattr(skfem, f"Mesh{name}")(built.points.T.copy(), cells.T.copy())
    element = getattr(skfem, f"Element{name}{'P' * (cell == 'triangle')}{degree}")()
    basis = skfem.Basis(mesh, element, intorder=7)
    others = mesh.facets_satisfying(lambda x: x[0] > 0, boundaries_only=True)
    sides = skfem.FacetBasis(mesh, element, facets=others, intorder=7)

    @skfem.BilinearForm
    def inside(u, w, at):
        conducted = dot(np.einsum("ij,j...->i...", k, grad(u)), grad(w))
        return conducted + (np.einsum("j,j...->...", v, grad(u)) + (1 + at.x[0]) * u) * w

    matrix = inside.assemble(basis)
    matrix += skfem.BilinearForm(lambda u, w, at: (2 + at.x[1]) * u * w).assemble(sides)
    load = skfem.LinearForm(lambda w, at: (1 + at.x[0] * at.x[1]) * w).assemble(basis)
    load += skfem.LinearForm(lambda w, at: at.x[0] * w).assemble(sides)
    held = np.flatnonzero(basis.doflocs[0] < 1e-12)
    theirs = skfem.solve(*skfem.condense(matrix, load, x=basis.doflocs[1].copy(), D=held))
    mine, other = (np.lexsort(x.round(9)) for x in (ours.arrays["nodes"].T, basis.doflocs))
    # On warped cells the integrands are rational, and the two use different rules.
    tolerance = 1e-10 if cell == "triangle" else 1e-5
    assert ours.arrays["u"][mine] == pytest.approx(theirs[other], abs=tolerance)


ROBIN = {"right": Condition(type="robin", coefficient="1 + x")}
FLAT = {"default": "neumann"}
PERIODIC = {"default": "periodic"}
WAVE = "sin(2*pi*x + 1) * cos(2*pi*y)"


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "keys",
    [
        {"diffusion": [["2 + x", "y/2"], ["y/2", 1]], "boundary": ROBIN | {"top": "neumann"}},
        {"velocity": ["y", "-x"], "boundary": FLAT},
        {"diffusion": "1 + u^2", "reaction": "u", "flux": ["u^2/2", "x*u"], "boundary": ROBIN},
        {"boundary": {"top": Condition(type="robin", coefficient="u^3")}},
        {"exact": WAVE, "boundary": {"left": "periodic"}, "diffusion": "1 + u^2"},
        {"exact": WAVE, "boundary": PERIODIC, "velocity": [1, 2]},
    ],
)
def test_orders(keys, degree):
    problem = Poisson2D(**{"exact": "exp(x) * sin(2*y) + 1"} | keys)
    assert order(problem, 16, degree=degree) == pytest.approx(degree + 1, abs=0.08)


def test_periodic_in_three_dimensions():
    problem = Poisson3D(exact=f"{WAVE} * sin(2*pi*z)", reaction=1, boundary=PERIODIC)
    assert order(problem, 6, degree=2) == pytest.approx(3, abs=0.25)


def test_two_materials_in_series():
    """The flux is the same in both, so the middle is at k1 / (k1 + k2) of the drop."""
    boundary = {"left": Condition(type="dirichlet", value=1), "right": "dirichlet"} | FLAT
    keys = {"boundary": boundary, "probes": {"middle": [0.5, 0.37]}}
    layered = Poisson2D(diffusion={"steel": 50, "default": [2, 7]}, **keys)
    assert solve(layered, 4, mesh=Distorted).columns["middle"] == pytest.approx(50 / 52, abs=1e-13)
    heated = Poisson2D(source={"wood": 8}, **keys)  # u = 1 - 4 max(x - 1/2, 0)^2
    assert solve(heated, 4, 2, mesh=Distorted).columns["middle"] == pytest.approx(1, abs=1e-13)
    smooth = Poisson2D(diffusion={"steel": 5, "wood": 1}, exact="x*y", boundary=ROBIN)
    assert solve(smooth, 4, 2, mesh=Distorted).columns["error_l2"] < 1e-13
    with pytest.raises(InputError, match=r"has no value at .* 'wood'"):
        solve(Poisson2D(diffusion={"steel": 50}), 4, mesh=Distorted)


@pytest.mark.parametrize("branch", [(0, 4, None), (5, 20, "4*sin(pi*x)")])
def test_both_branches_of_bratu(branch):
    theta = optimize.brentq(lambda s: s - math.sqrt(2) * math.cosh(s / 4), *branch[:2])
    problem = Poisson1D(source="exp(u)", initial=branch[2], probes={"top": 0.5})
    result = solve(problem, 64, 3)
    assert result.columns["top"] == pytest.approx(2 * math.log(math.cosh(theta / 4)), rel=1e-9)
    assert result.columns["newton_steps"] <= 6


@pytest.mark.parametrize(("strength", "status"), [(3.5138, "ok"), (3.5139, "diverged")])
def test_bratu_ends_at_its_turning_point(strength, status):
    result = solve(Poisson1D(source=f"{strength} * exp(u)"), 64, 2)
    assert (result.status, "Newton" in result.message) == (status, status != "ok")


def test_radiation_alone_sets_the_level():
    """All that the source makes leaves as u^4 at the right end."""
    radiating = {"left": "neumann", "right": Condition(type="neumann", value="-5.67e-8 * u^4")}
    result = solve(Poisson1D(source=1000, boundary=radiating, probes={"end": 1}), 8)
    assert result.columns["end"] == pytest.approx((1000 / 5.67e-8) ** 0.25, rel=1e-10)


def test_a_step_in_u_is_not_taken_for_linear():
    result = solve(Poisson1D(source="where(u > 1e-3, 2, 1)", probes={"top": 0.5}), 64)
    assert result.columns["top"] == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize(
    ("k", "keys", "oscillates"),
    [
        (0.01, {"source": 1}, True),
        (0.01, {"boundary": {"right": Condition(type="dirichlet", value=1)}}, True),
        (0.05, {"source": 1}, False),
        (0.001, {"exact": "sin(3*x) * (1 + y)"}, False),
    ],
)
def test_oscillation_is_named_with_its_peclet_number(k, keys, oscillates):
    result = solve(Poisson2D(diffusion=k, velocity=[1, 0], **keys), 16, cell="quad")
    assert result.columns["peclet"] == pytest.approx(1 / 16 / (2 * k))
    assert ("oscillation" in kinds(result)) == oscillates


def test_auto_takes_no_cg_for_an_unsymmetric_matrix(monkeypatch):
    monkeypatch.setattr(ConjugateGradient, "steps", None)
    for velocity in ([1, 2], [300, 100], [5000, 0]):
        problem = Poisson2D(velocity=velocity, exact="x*(1 - y) + x^2")
        assert solve(problem, 40, 2).columns["error_max"] < 1e-9
    matrix = sparse.diags_array([-2.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9))
    assert not LinearSystem(matrix, np.ones(9), hierarchy=Hierarchy(list)).is_symmetric


@pytest.mark.parametrize(
    ("solver", "keys"),
    [(GMRES, {"velocity": [5, 3]}), (ConjugateGradient, {"boundary": PERIODIC, "reaction": 1})],
)
def test_multigrid_counts_stay_flat(solver, keys):
    problem, solver = Poisson2D(source="x", **keys), solver(preconditioner="multigrid")
    counts = [solve(problem, n, solver=solver).columns["iterations"] for n in (16, 128)]
    assert counts[1] <= counts[0] + 3 <= 20
    direct = solve(problem, 16, solver=Auto()).arrays["u"]
    assert solve(problem, 16, solver=solver).arrays["u"] == pytest.approx(direct, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"diffusion": [[1, 2], [2, 1]]}, "determinant: must be positive"),
        ({"diffusion": [1, 2, 3]}, "problem.diffusion: must be one formula"),
        ({"velocity": 1}, "problem.velocity: needs 2 components"),
        ({"boundary": {"left": "robin"}}, "left.coefficient"),
        ({"boundary": {"left": "periodic", "right": "neumann"}}, "periodic together"),
        ({"boundary": PERIODIC, "exact": "x"}, "is not periodic in x"),
        ({"boundary": PERIODIC, "source": 1}, "incompatible"),
        ({"boundary": FLAT, "source": "x - 1/2", "velocity": [3, 0]}, "incompatible"),
        ({"boundary": FLAT, "diffusion": "1 + u^2"}, "nothing sets the level"),
        ({"boundary": {"top": Condition(type="dirichlet", value="u")}}, "cannot depend on u"),
        ({"exact": "x", "source": "exp(u)"}, "disagrees with problem.exact"),
        ({"diffusion": {"steel": 1}}, "has no region 'steel'"),
        ({"probes": {"p": [1.01, 0.5]}}, "lies outside the mesh"),
        ({"probes": {"energy": [1, 1]}}, "another column"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(Poisson2D(**keys), 4)


def test_z_is_a_parameter_below_three_dimensions():
    keys = {"parameters": {"z": 2}, "exact": "z*x"}
    assert solve(Poisson2D(**keys), 2).columns["integral"] == pytest.approx(1)
    with pytest.raises(InputError, match=r"parameters\.z"):
        solve(Poisson3D(**keys), 2)


def test_diffusion_that_vanishes_on_the_boundary():
    """u^2 / 2 solves the linear problem, and linear elements are exact at the nodes for that."""
    result = solve(Poisson1D(diffusion="u", source=1, probes={"top": 0.5}), 8)
    assert result.columns["top"] == pytest.approx(0.5, rel=1e-9)


def test_one_periodic_cell_holds_the_mean():
    problem = Poisson1D(exact="sin(2*pi*x) + 2", boundary=PERIODIC)
    assert solve(problem, 1).arrays["u"] == pytest.approx([2, 2])
