name: unnested
defaults:
- problem: poisson1d
- mesh: uniform
- fem: lagrange
- solver: auto
problem:
  domain: [0, pi]
  exact: null
  initial: null
  source: exp(x)
  boundary: {}
  parameters: {}
  probes: {}
  diffusion: 1
  velocity: null
  flux: null
  reaction: 0
mesh:
  n: [5, 7, 11]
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
  cache: true
  report: false
