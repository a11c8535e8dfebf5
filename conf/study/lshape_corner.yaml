# A re-entrant corner holds the H1 order at 2/3, whatever the degree
description: >-
  The harmonic function u = r^(2/3) sin(2 theta / 3) on the L-shaped domain, refined uniformly.
defaults:
  - problem: poisson2d
  - mesh: file
problem:
  exact: r^(2/3) * sin(2*theta/3)
mesh:
  path: meshes/lshape.msh
  refine: [1, 2, 3, 4, 5]
sweep:
  fem.degree: [1, 2, 3]
expect:
  - {column: order_h1, value: 2/3, atol: 0.03}
