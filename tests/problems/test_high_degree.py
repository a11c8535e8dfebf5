import math
from itertools import product

import numpy as np
import pytest

from meshsweep.problems.fem.loads import lumped_mass
from meshsweep.problems.fem.rounding import rounding_levels
from meshsweep.problems.fem.space import Space
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.meshes.reference import INTERVAL, TRIANGLE, lagrange
from meshsweep.problems.meshes.shapes import QUAD
from tests.problems.element_cases import box, multigrid_count, scrambled, solved

CELLS = [("quad", 1), ("triangle", 2), ("quad", 2)]
ELEMENTS = [(*cell, degree) for cell, degree in product(CELLS, (4, 5, 6))]


@pytest.mark.parametrize(("shape", "bound"), [(INTERVAL, 1.88), (TRIANGLE, 3.91), (QUAD, 3.52)])
def test_lebesgue_constants(shape, bound):
    """On equally spaced nodes they would be 4.5, 8.7 and 20.7."""
    element = lagrange(shape, 6)
    assert element.tabulate(element.nodes)[0] == pytest.approx(np.eye(element.size), abs=1e-14)
    assert np.abs(element.tabulate(gauss(shape, 60).points)[0]).sum(axis=0).max() < bound


@pytest.mark.parametrize(("cell", "dimension", "degree"), ELEMENTS)
def test_functions_vanish_exactly_on_the_other_sides(cell, dimension, degree):
    element = lagrange(box(1, cell, dimension).shape, degree)
    values = element.tabulate(np.array([[0.0], [0.3]])[:dimension])[0, :, 0]
    assert not values[element.nodes[0] > 0].any()
    assert len(element.pieces) == degree**dimension


@pytest.mark.parametrize(("cell", "dimension", "degree"), ELEMENTS)
def test_polynomials_are_reproduced_to_rounding(cell, dimension, degree):
    grid = box(8, cell, dimension)
    for mesh in (grid, scrambled(grid)) if dimension > 1 else (grid,):
        space = Space.on(mesh, degree)
        exact = f"(0.3+x{'-0.6*y' * (dimension - 1)})^{degree}"
        u, errors = solved(space, exact, neumann=("right",))
        levels = rounding_levels(space, u, space.nodes[:, 0] == 0)
        assert all(errors[name] <= levels[name][1] < 1e-9 for name in levels)
    assert lumped_mass(Space.on(grid, degree)).sum() == pytest.approx(1)


@pytest.mark.parametrize(("cell", "dimension", "degree"), ELEMENTS)
def test_orders(cell, dimension, degree):
    exact = "sin(5*x+1)" + "*exp(2*y)" * (dimension - 1)
    spaces = [Space.on(box(n, cell, dimension), degree) for n in (4, 8)]
    coarse, fine = (solved(space, exact, k="1+x")[1] for space in spaces)
    orders = [math.log2(coarse[name] / fine[name]) for name in ("l2", "h1")]
    assert orders == pytest.approx([degree + 1, degree], abs=0.15)


@pytest.mark.parametrize(("cell", "degree"), list(product(("triangle", "quad"), (4, 6))))
def test_multigrid_counts_are_flat(cell, degree):
    coarse, fine = (multigrid_count(Space.on(box(n, cell, 2), degree)) for n in (8, 32))
    assert fine <= min(coarse + 2, 40)
