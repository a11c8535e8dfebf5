"""Assembly: cell matrices are added straight into a CSR matrix. See Larson and Bengzon."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from meshsweep.problems.fem import kernels, sparsity
from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks, shared_table
from meshsweep.problems.fem.rules import FEW_SOLIDS, cheapest_rule, expected_error
from meshsweep.problems.fem.screening import suspect_cells
from meshsweep.problems.fem.space import Space
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.meshes.reference import Element
from meshsweep.solvers.common.arrays import Array, Matrix, numbered
from meshsweep.solvers.common.memo import kept_if_small
from meshsweep.solvers.common.threads import ordered_map, row_ranges

Pair = tuple[int, int]

_FEW_CELLS = 5_000  # on these, the best rule costs too little to look for a cheaper one
# The share of the discretisation error by which a cheaper rule may change the factors' moments.
# Their errors largely cancel from cell to cell, so the solution changes by much less.
_RULE_SHARE = 0.05


@dataclass(frozen=True)
class BilinearForm:
    """The integral of a sum of terms G_ab D_a(v) D_b(u), D_0 the value and D_1... derivatives.

    The derivatives are those on the reference cell. `factors` gives G, times the quadrature
    weights, for each of `pairs`. In a symmetric form, (a, b) stands for (b, a) as well.
    """

    pairs: tuple[Pair, ...]
    factors: Callable[[QuadratureValues], Sequence[Array]]
    coefficients: tuple[Formula, ...] = ()
    symmetric: bool = True
    rule: Rule | None = None  # for factors that change, as with u or t


MASS = BilinearForm(((0, 0),), lambda quadrature: [quadrature.weights])


def matrix_rule(space: Space, form: BilinearForm) -> Rule:
    """Choose the Gauss rule for assembling a form: exact if possible, else accurate enough."""
    if form.rule is not None:
        return form.rule
    shape, degree = space.element.shape, space.element.degree
    has_values = any(0 in pair for pair in form.pairs)
    constant = all(formula.constant is not None for formula in form.coefficients)
    if constant and shape.is_simplex:
        return gauss(shape, degree + has_values)
    counts = range(degree + 1, degree + (5 if shape.dimension < 3 else 4))
    if len(space.dofs) <= (_FEW_CELLS if shape.dimension < 3 else FEW_SOLIDS):
        return gauss(shape, counts[-1])
    if any(len(suspect_cells(space.mesh, formula)) for formula in form.coefficients):
        return gauss(shape, counts[-1])  # a sample of the cells could miss the few rough ones

    def moments(quadrature: QuadratureValues) -> Array:
        """Integrate the form's coefficients times each basis function, to compare Gauss rules.

        Return the lower-order terms (reaction, convection) and the diffusion terms separately.
        """
        basis = shared_table(space.element, quadrature.rule)[0]
        terms = np.concatenate(
            [kernels.contract(basis, factor) for factor in form.factors(quadrature)]
        )
        of_values = np.repeat([0 in pair for pair in form.pairs], len(basis))[:, None]
        return np.array([terms * of_values, terms * ~of_values])

    return cheapest_rule(space, counts, moments, _RULE_SHARE * expected_error(space))


@cache
def _product_table(
    element: Element, rule: Rule, pairs: tuple[Pair, ...], symmetric: bool
) -> tuple[Array, Array]:
    """Tabulate the products of two basis functions, or their derivatives, at quadrature points.

    Each (a, b) in `pairs` selects D_a(phi_i) D_b(phi_j), where D_0 is the value and D_1, D_2, ...
    are derivatives. Return the table, and an array whose entry (i, j) is that product's row in it.
    """
    table = shared_table(element, rule)
    products = []
    for a, b in pairs:
        product = table[a][:, None] * table[b][None]
        products.append(product + product.transpose(1, 0, 2) if symmetric and a != b else product)
    every = np.ones((element.size, element.size), bool)
    rows, columns = np.nonzero(np.triu(every) if symmetric else every)
    entry = np.empty(every.shape, np.uint32)
    entry[columns, rows] = entry[rows, columns] = np.arange(len(rows))
    return np.ascontiguousarray(np.concatenate(products, axis=2)[rows, columns]), entry


def assemble_free(
    space: Space, form: BilinearForm, free: Array, known: Array, lower: bool = False
) -> tuple[Matrix, Array]:
    """Assemble a form's matrix A on the `free` (not Dirichlet) nodes; only tril(A) if `lower`.

    Return A[free, free] and the Dirichlet values' contribution, A[free, ~free] @ known[~free].
    """
    rows, matrix = _zero_matrix(space, free.tobytes(), lower)
    if space.is_small:  # that one is kept. SciPy's own copy would check it all again
        matrix = copy(matrix)
        for name in ("indptr", "indices", "data"):
            setattr(matrix, name, getattr(matrix, name).copy())
    csr, size = (matrix.indptr, matrix.indices, matrix.data), matrix.shape[0]
    lift, nodes = np.zeros(size), np.arange(space.element.size)
    scratch = nodes.astype(np.int32), nodes.astype(np.uint32)
    rule = matrix_rule(space, form)
    table, entry = _product_table(space.element, rule, form.pairs, form.symmetric)

    def cell_matrices(quadrature: QuadratureValues) -> Array:
        return kernels.contract(table, np.concatenate(form.factors(quadrature))).T.copy()

    for cells, local in over_blocks(space, rule, cell_matrices):
        sparsity.scatter_matrix(
            local, entry, space.dofs[cells], rows, csr, known, lift, lower, scratch
        )
    return matrix, lift


def assemble(space: Space, form: BilinearForm) -> Matrix:
    return assemble_free(space, form, np.ones(space.size, bool), np.zeros(space.size))[0]


@kept_if_small
def _zero_matrix(space: Space, mask: bytes, lower: bool) -> tuple[Array, Matrix]:
    """Allocate a zero CSR matrix with the sparsity pattern of the nodes that `mask` selects.

    Return each node's row (-1 if not selected), and the matrix; only its lower triangle if `lower`.
    """
    free = np.frombuffer(mask, bool)
    rows = numbered(free)
    size = int(np.count_nonzero(free))
    indptr, indices = _layout(space, rows.view(np.uint32), size, lower)
    matrix = sparse.csr_array((np.zeros(len(indices)), indices, indptr), shape=(size, size))
    matrix.has_canonical_format = True
    return rows, matrix


def _layout(space: Space, rows: Array, size: int, lower: bool) -> tuple[Array, Array]:
    """Compute the CSR row pointers and column indices of a finite element matrix of `size` rows.

    Node i has the row `rows[i]`. `lower` keeps only the lower triangle.
    """
    dofs = space.dofs.astype(np.int32, copy=False).view(np.uint32)
    starts, around = np.zeros(len(rows) + 2, np.uint32), np.empty(dofs.size, np.uint32)
    sparsity.cells_around(dofs, starts, around)
    indptr, cells = np.zeros(size + 1, np.uint32), (dofs, starts, around)

    def columns(bounds: tuple[int, int]) -> Array:
        found = np.empty(int(starts[bounds[1]] - starts[bounds[0]]) * dofs.shape[1], np.uint32)
        seen_by = np.zeros(len(rows), np.uint32)
        count = sparsity.row_patterns(cells, rows, lower, (indptr[1:], found), seen_by, *bounds)
        return found[:count]

    indices = np.concatenate(list(ordered_map(columns, row_ranges(len(rows)))))
    return np.cumsum(indptr, out=indptr).view(np.int32), indices.view(np.int32)
