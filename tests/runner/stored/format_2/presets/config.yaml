name: presets
defaults:
- fem: lagrange
- solver: auto
- time: rk4
problem:
  initial: null
  source: null
  boundary: {}
  parameters: {}
  probes: {}
  diffusion: 1
  velocity: null
  reaction: 0
  alpha: 0.85
  epsilon: 0.1
  speed: 1.0
mesh:
  n: [4, 8, 16]
  cell: triangle
  grading: auto
fem:
  degree: 1
  load: quadrature
  form: weak
  dirichlet: eliminate
time:
  final: 2
  dt: auto
cases:
- problem: graded
  mesh.n: [4, 8]
- problem: burgers_sine
  mesh.n: [8, 16]
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: true
  report: false
