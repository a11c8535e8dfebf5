"""Two routes to the discrete system: the weak form, and the minimum of the energy (Ritz)."""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from meshsweep.problems.fem.assembly import BilinearForm
from meshsweep.problems.fem.quadrature_values import QuadratureValues, inner
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import ZERO, total
from meshsweep.problems.meshes.quadrature import Rule
from meshsweep.problems.pde.equation.terms import STATE, Equation, Jacobian
from meshsweep.solvers.common.arrays import Array

Variables = Callable[[QuadratureValues], Mapping[str, Array]]  # those beside the coordinates


def weak_form(
    jacobian: Jacobian, dimension: int, variables: Variables | None = None, rule: Rule | None = None
) -> BilinearForm:
    """Build the bilinear form a(u, v) = integral of the sum of jacobian[i, j] D_i(v) D_j(u).

    D_0 is the value, and D_1, D_2, D_3 are d/dx, d/dy, d/dz. `variables` evaluates t, u and any
    other variables besides x, y, z. `rule` fixes the quadrature rule; by default it is automatic.
    """
    axes = range(1, dimension + 1)
    symmetric = all(jacobian.get((j, i)) == entry for (i, j), entry in jacobian.items())
    isotropic = all(
        jacobian.get((i, j)) == (jacobian.get((1, 1)) if i == j else None)
        for i, j in product(axes, axes)
    )
    kinds = {(i > 0, j > 0) for i, j in jacobian}
    pairs = tuple(
        (a, b)
        for a, b in product([*axes, 0], repeat=2)
        if (a > 0, b > 0) in kinds and (a <= b or not symmetric)
    )
    formulas = tuple(dict.fromkeys(jacobian.values()))

    def factors(quadrature: QuadratureValues) -> list[Array]:
        values = quadrature.evaluate(formulas, **(variables(quadrature) if variables else {}))
        weighted = {f: one * quadrature.weights for f, one in zip(formulas, values, strict=True)}
        rows = quadrature.inverse

        def entry(i: int, j: int) -> Array:
            return weighted[jacobian[i, j]] if (i, j) in jacobian else np.zeros(rows.shape[2:])

        def for_trial(i: int, b: int) -> Array:
            return inner([entry(i, j) for j in axes], rows[b - 1]) if b else entry(i, 0)

        def factor(a: int, b: int) -> Array:
            if not (a and b and isotropic):
                return inner([for_trial(i, b) for i in axes], rows[a - 1]) if a else for_trial(0, b)
            if dimension == 1:  # in this order, a cell of width 1e-200 does not overflow
                return entry(1, 1) * rows[0, 0] * rows[0, 0]
            return entry(1, 1) * inner(rows[a - 1], rows[b - 1])

        return [factor(a, b) for a, b in pairs]

    return BilinearForm(pairs, factors, formulas, symmetric, rule)


def energy_density(equation: Equation) -> Formula:
    """The energy density W = grad u . K grad u / 2 + c u^2 / 2 - f u of a linear equation."""
    state = [Formula.of(name) for name in STATE]
    doubled = total(term * part for term, part in zip(equation.terms, state, strict=False))
    return doubled * 0.5 - equation.forcing * state[0]


def ritz_system(density: Formula, dimension: int) -> tuple[BilinearForm, Formula]:
    """Derive the bilinear form and the source term from a quadratic energy density (Ritz method).

    The form is the energy's Hessian, and the source is minus the density's u-derivative at u = 0.
    """
    at_zero = dict.fromkeys(STATE, 0.0)
    hessian = {
        (i, j): density.diff(STATE[min(i, j)]).diff(STATE[max(i, j)]).given(**at_zero)
        for i, j in product(range(1 + dimension), repeat=2)
    }
    form = weak_form({place: one for place, one in hessian.items() if one != ZERO}, dimension)
    return form, -density.diff("u").given(**at_zero)
