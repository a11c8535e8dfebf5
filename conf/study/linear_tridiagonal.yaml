# Seven solvers on a tridiagonal matrix as its diagonal dominance fades
description: >-
  The diagonals are (-1, 2 + alpha, -1). Stationary methods need iterations in proportion to
  1 / alpha, CG to its root, and direct methods do not care.
defaults:
  - problem: tridiagonal
problem: {size: 10000}
solver: {tol: 1e-5, max_iterations: 5000000}
sweep:
  problem.alpha: [1, 0.1, 0.001, 0.00001]
  solver: [jacobi, gauss_seidel, cg, thomas, lu, library_lu, direct]
expect:
  - column: iterations
    where: &published {problem.size: 10000, problem.seed: 0, solver.tol: 1e-5,
                       solver: jacobi, problem.alpha: 1}
    value: 29
  - {column: iterations, where: {<<: *published, solver: jacobi, problem.alpha: 0.1}, value: 234}
  - {column: iterations, where: {<<: *published, solver: jacobi, problem.alpha: 0.001}, value: 22707}
  - {column: iterations, where: {<<: *published, solver: jacobi, problem.alpha: 0.00001}, value: 2231910}
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.alpha: 1}, value: 17}
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.alpha: 0.1}, value: 120}
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.alpha: 0.001}, value: 11356}
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.alpha: 0.00001}, value: 1115956}
  - {column: iterations, where: {<<: *published, solver: cg, problem.alpha: 1}, value: 12, rtol: 0.02}
  - {column: iterations, where: {<<: *published, solver: cg, problem.alpha: 0.1}, value: 36, rtol: 0.02}
  - {column: iterations, where: {<<: *published, solver: cg, problem.alpha: 0.001}, value: 377, rtol: 0.02}
  - {column: iterations, where: {<<: *published, solver: cg, problem.alpha: 0.00001}, value: 4185, rtol: 0.02}
  - {column: residual, where: {solver: [thomas, lu, library_lu, direct]}, max: 1e-9}
