name: cube
defaults:
- problem: poisson3d
- mesh: uniform
- fem: lagrange
- solver: auto
problem:
  domain: [[0, 1], [0, 1], [0, 1]]
  exact: sin(pi*x) * sin(pi*y) * sin(pi*z)
  initial: null
  source: null
  boundary: {}
  parameters: {}
  probes:
    centre: [0.5, 0.5, 0.5]
  diffusion: 1
  velocity: null
  flux: null
  reaction: 0
mesh:
  n: [2, 3, 4]
  cell: triangle
fem:
  degree: 1
  load: quadrature
  form: weak
  dirichlet: eliminate
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: false
  report: false
