"""The rounding error of a steady solution, measured by one more solve.

Rounding the entries of a stiffness matrix A spoils its zero row sums, which acts as a false
reaction term. The residual b - A x cannot show that, but one integrated from grad u does.
"""

import numpy as np

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.rounding import is_beyond_usual
from meshsweep.problems.pde.equation.cells import Subdomain
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.systems.system import LinearSystem

_HIGH_CONTRAST = 1e3  # of diagonal entries; the elements' shapes and degrees alone give less


def may_be_ill_conditioned(discrete: Discrete, system: LinearSystem, x: Array) -> bool:
    """Tell, with no further solve, whether A may magnify rounding more than its mesh explains.

    The Rayleigh quotient 2 v . D v / |v . A v|, with the diagonal D of A, is about the factor for
    an error shaped like v. It is tried for the solution x of A x = b, and for a constant. Neither
    shows a stiff part inside a soft one, so a high contrast in the diffusion counts too.
    """
    if not system.size:
        return False
    diagonal = np.abs(system.diagonal)
    diffusivities = {k.constant for one in discrete.subdomains for k in one.equation.diffusivities}
    is_uniform = len(diffusivities) == 1 and None not in diffusivities
    if not is_uniform and diagonal.max() > _HIGH_CONTRAST * diagonal.min():
        return True
    pairs = [(x, system.rhs)]
    if not discrete.fixed.any():
        ones, product = np.ones(system.size), np.empty(system.size)
        system.multiply(ones, product)
        pairs.append((ones, product))
    with np.errstate(all="ignore"):
        quotients = [np.einsum("i,i,i", v, diagonal, v) / np.einsum("i,i", v, b) for v, b in pairs]
    return any(is_beyond_usual(discrete.space, 2 * abs(one)) for one in quotients)


def product_without_matrix(discrete: Discrete, u: Array) -> Array:
    """Compute A u from the values and slopes of u, by the quadrature rules that assembled A."""
    product = np.zeros(len(u))
    for part in discrete.subdomains:
        _add_cells(part, u, product)
    for one in discrete.exchanging:
        one.add_vector([one.side.outflow], u, 0.0, product)
    return product


def _add_cells(part: Subdomain, u: Array, product: Array) -> None:
    terms = part.equation.terms

    def in_block(quadrature: QuadratureValues) -> Array:
        value, *fluxes = quadrature.evaluate(terms, **part.state(u, 0.0, terms, quadrature))
        return quadrature.against_gradients(fluxes) + quadrature.against_basis(value)

    for cells, local in over_blocks(part.space, part.rule, in_block):
        kernels.scatter_vector(local, part.space.dofs[cells], product)
