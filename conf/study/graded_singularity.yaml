# A singular solution: a graded mesh restores the order that a uniform one loses
description: >-
  u = 10 (x^alpha - x), whose source is unbounded at 0, with a lumped load and the Thomas
  algorithm. The nodal error has order 2 on the graded mesh, and order alpha on the uniform one.
defaults:
  - problem: graded
  - solver: thomas
problem: {alpha: 0.85}
fem: {load: lumped}
mesh:
  n: [10, 50, 100, 500, 2750]
sweep:
  mesh: [graded, uniform]
expect:
  - column: order_max
    where: &published {problem.alpha: 0.85, fem.degree: 1, fem.load: lumped, mesh: uniform, n: 2750}
    value: 0.85
    atol: 0.02
  - {column: error_max, where: {<<: *published, n: 10}, value: 0.094118, atol: 1e-6}
  - {column: error_max, where: {<<: *published, n: 50}, value: 0.027574, atol: 1e-6}
  - {column: error_max, where: {<<: *published, n: 100}, value: 0.015803, atol: 1e-6}
  - {column: error_max, where: {<<: *published, n: 500}, value: 0.004186, atol: 1e-6}
  - {column: error_max, where: {<<: *published, n: 2750}, value: 0.000999, atol: 1e-6}
  - column: order_max
    where: &graded {<<: *published, mesh: graded, mesh.grading: auto}
    value: 2
    atol: 0.02
  - {column: error_max, where: {<<: *graded, n: 10}, value: 0.029635, atol: 1e-6}
  - {column: error_max, where: {<<: *graded, n: 50}, value: 0.001183, atol: 1e-6}
  - {column: error_max, where: {<<: *graded, n: 100}, value: 0.000296, atol: 1e-6}
