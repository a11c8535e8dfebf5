# A convergence study. `meshsweep list` shows the options, and `--cfg job` all of their keys.
name: NAME
description: Linear and quadratic elements for a Poisson problem with a known solution.

defaults:
  - problem: poisson2d        # -div(diffusion grad u) + reaction u = source
  - solver: auto              # or cg, jacobi, direct, ...

problem:
  exact: exp(x) * sin(2*y)    # the source and the boundary data are derived from it
  diffusion: 1 + x*y
  boundary: {top: neumann}    # the other sides are Dirichlet
  # Without a known solution, write `exact: null` and give `source`: errors are then estimated.

mesh:
  n: [8, 16, 32, 64]          # cells per side at each level

sweep:                        # every combination is run
  fem.degree: [1, 2]

expect:                       # judged at the finest level; a miss makes the exit status 1
  - {column: order_l2, where: {fem.degree: 1}, value: 2, atol: 0.1}
  - {column: order_l2, where: {fem.degree: 2}, value: 3, atol: 0.1}
