name: manufactured
description: A nonlinear heat equation by finite differences, refined in space and time together.
problem:
  _target_: inputs/8adb79e65b52854b/heat.py:solve
  final: 0.5
  tolerance: 1.0e-12
  files: []
manufactured:
  equation: diff(u, t) - div((1 + u^2) * grad(u))
  exact: exp(-t) * sin(2*x + 1) + t*x^2
  parameters: {}
  language: null
levels:
  n: [8, 16, 32]
  dt: [0.0625, 0.03125, 0.015625]
judge:
  order: 2.0
  count: n
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: true
  report: false
