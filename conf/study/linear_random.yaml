# Six solvers on dense random matrices: which converge, and why the others do not
description: >-
  A is uniformly random plus a weight on its diagonal, and not symmetric. Jacobi's spectral radius
  is about size / (2 weight). CG is tried all the same, and judged on its true residual.
defaults:
  - problem: random
solver: {tol: 1e-5, max_iterations: 1500}
sweep:
  problem.size: [100, 500, 1000]
  problem.weight: [1, 5, 10, 100]
  solver: [jacobi, gauss_seidel, cg, lu, library_lu, direct]
expect:
  - column: iterations
    where: &published {problem.seed: 0, solver.tol: 1e-5,
                       solver: jacobi, problem.size: 100, problem.weight: 100}
    value: 17
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.size: 100, problem.weight: 5}, value: 48}
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.size: 100, problem.weight: 10}, value: 26}
  - {column: iterations, where: {<<: *published, solver: gauss_seidel, problem.size: 100, problem.weight: 100}, value: 6}
  - {column: iterations, where: {<<: *published, solver: cg, problem.size: 100, problem.weight: 100}, value: 5}
  - {column: iterations, where: {<<: *published, solver: cg, problem.size: 500, problem.weight: 100}, value: 8}
  - {column: iterations, where: {<<: *published, solver: cg, problem.size: 1000, problem.weight: 100}, value: 12}
  - {column: status, where: {<<: *published, solver: gauss_seidel, problem.size: 100, problem.weight: 1}, value: diverged}
  - {column: status, where: {<<: *published, solver: jacobi, problem.size: [500, 1000], problem.weight: 100}, value: diverged}
  - {column: status, where: {solver: [lu, library_lu, direct], problem.weight: 1}, value: ok}
