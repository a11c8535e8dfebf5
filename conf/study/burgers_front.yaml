# Burgers' equation with a travelling front: order two in space
description: >-
  u = c - tanh((x + 1/2 - c t) / (2 epsilon)) to t = 0.4, by linear elements with the consistent
  mass matrix and classical Runge-Kutta.
defaults:
  - problem: burgers
mesh:
  n: [40, 80, 160, 320, 640]
time: {final: 0.4}
expect:
  - {column: order_l2, where: {fem.degree: 1, time.dt: auto, n: 640}, value: 2, atol: 0.05}
  - column: order_max
    where: &published {problem.epsilon: 0.1, problem.speed: 2, mesh: uniform, fem.degree: 1,
                       fem.dirichlet: [eliminate, penalty, replace],
                       time: rk4, time.dt: auto, time.final: 0.4, n: 640}
    value: 2
    atol: 0.01
  - {column: error_l2, where: {<<: *published, n: 40}, value: 3.94728e-3, rtol: 1e-4}
  - {column: error_l2, where: {<<: *published, n: 80}, value: 9.96630e-4, rtol: 1e-4}
  - {column: error_l2, where: {<<: *published, n: 160}, value: 2.49788e-4, rtol: 1e-4}
  - {column: error_l2, where: {<<: *published, n: 320}, value: 6.24867e-5, rtol: 1e-4}
  - {column: error_l2, where: {<<: *published, n: 640}, value: 1.56242e-5, rtol: 1e-4}
  - {column: error_max, where: {<<: *published, n: 40}, value: 3.28824e-3, rtol: 1e-4}
  - {column: error_max, where: {<<: *published, n: 80}, value: 8.21190e-4, rtol: 1e-4}
  - {column: error_max, where: {<<: *published, n: 160}, value: 2.05297e-4, rtol: 1e-4}
  - {column: error_max, where: {<<: *published, n: 320}, value: 5.13251e-5, rtol: 1e-4}
  - {column: error_max, where: {<<: *published, n: 640}, value: 1.28313e-5, rtol: 1e-4}
