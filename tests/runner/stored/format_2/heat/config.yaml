name: heat
defaults:
- problem: heat
- mesh: uniform
- fem: lagrange
- solver: auto
problem:
  domain: [0, 1]
  exact: null
  initial: sin(pi*x)
  source: null
  boundary: {}
  parameters: {}
  probes:
    middle: 0.5
  diffusion: 1
  velocity: null
  flux: null
  reaction: 0
  capacity: 1
mesh:
  n: [4, 8, 16]
  cell: triangle
fem:
  degree: 1
  load: quadrature
  form: weak
  dirichlet: eliminate
time:
  final: 0.1
  dt: auto
sweep:
  time: [euler, backward_euler, crank_nicolson, bdf2, sdirk2, rk4]
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: true
  report: false
