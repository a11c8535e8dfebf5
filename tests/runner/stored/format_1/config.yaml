name: format_1
defaults:
- fem: lagrange
- time: rk4
problem:
  source: null
  diffusion: 1
  reaction: 0
  boundary: {}
  parameters: {}
  epsilon: 0.1
  speed: 2.0
  flux: u^2/2
  initial: null
  matrix: [[10.0, -1.0, 2.0, 0.0], [-1.0, 11.0, -1.0, 3.0], [2.0, -1.0, 10.0, -1.0], [0.0, 3.0, -1.0,
      8.0]]
  rhs: null
  size: 3
  seed: 0
  weight: 100.0
mesh:
  path: inputs/52a5cee4abe0de76/m.coord
  refine: [1, 2]
  n: [4, 8, 10, 20]
  cell: triangle
  grading: auto
fem:
  degree: 1
  form: weak
  dirichlet: eliminate
solver:
  criterion: residual
  x0: zeros
  preconditioner: none
  omega: 0.05
time:
  final: 0.4
  dt: auto
cases:
- problem: poisson2d
  mesh: file
  solver: cg
  problem.exact: exp(x) * y
  mesh.path: m.coord
  mesh.refine: [1, 2]
- problem: graded
  mesh.n: [4, 8]
  fem.load: lumped
- problem: burgers
  mesh.n: [10, 20]
- problem: matrix
  solver:
    _target_: own.damped
    tol: 0.001
  solver.tol: 0.001
- problem: random
  solver: lu
  problem.size: 3
- problem: tridiagonal
  solver: jacobi
  problem.size: 3
  solver.tol: 0.01
expect:
- column: status
  value: ok
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: true
  report: false
