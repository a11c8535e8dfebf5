# CG with the Jacobi and the IC(0) preconditioner on an unstructured mesh
description: >-
  Linear triangles with a lumped load on an unstructured mesh of [-1, 1]^2 and four uniform
  refinements of it. Each refinement divides the error by four and doubles the iterations.
defaults:
  - problem: poisson2d
  - mesh: file
  - solver: cg
problem:
  domain: [[-1, 1], [-1, 1]]
  exact: x^2 + y^2 - x^2*y^2 - 1
mesh:
  path: meshes/square.coord
  refine: [0, 1, 2, 3, 4]
fem: {load: lumped}
solver: {tol: 1e-8}
sweep:
  solver.preconditioner: [jacobi, ic0]
expect:
  - {column: order_nodal_l2, where: {fem.degree: 1}, value: 2, atol: 0.1}
  - {column: residual, where: {solver.tol: 1e-8}, max: 1e-8}
