# Six solvers on a small diagonally dominant system
description: A symmetric 4 x 4 system whose solution is (1, 2, -1, 1), solved to a residual of 1e-3.
defaults:
  - problem: matrix
problem:
  matrix: [[10, -1, 2, 0], [-1, 11, -1, 3], [2, -1, 10, -1], [0, 3, -1, 8]]
  rhs: [6, 25, -11, 15]
solver: {tol: 1e-3}
sweep:
  solver: [jacobi, gauss_seidel, cg, lu, library_lu, direct]
expect:
  - {column: status, value: ok}
  - {column: iterations, where: {solver: jacobi, solver.tol: 1e-3}, value: 8}
  - {column: iterations, where: {solver: gauss_seidel, solver.tol: 1e-3}, value: 4}
  - {column: iterations, where: {solver: cg, solver.tol: 1e-3}, value: 4}
