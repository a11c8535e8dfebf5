# Burgers' equation with less and less viscosity: the shock starts to oscillate
description: >-
  sin x steepens into a shock at t = 1. Where the cell Peclet number is far above one, Galerkin's
  method oscillates, and the total variation grows from its initial 4.
defaults:
  - problem: burgers_sine
mesh: {n: 200}
time: {final: 2}
sweep:
  problem.epsilon: [1, 0.1, 0.001, 0]
expect:
  - column: total_variation
    where: &published {mesh: uniform, n: 200, fem.degree: 1, time: rk4, time.dt: auto,
                       time.final: 2, problem.epsilon: 1}
    value: 0.5261
    atol: 1e-4
  - {column: total_variation, where: {<<: *published, problem.epsilon: 0.1}, value: 3.0211, atol: 1e-4}
  - {column: total_variation, where: {<<: *published, problem.epsilon: 0.001}, value: 16, atol: 1}
  - {column: total_variation, where: {<<: *published, problem.epsilon: 0}, min: 100}
  - {column: error_max, where: {<<: *published, problem.epsilon: 1}, value: 2.106e-5, rtol: 1e-3}
  - {column: error_max, where: {<<: *published, problem.epsilon: 0.1}, value: 8.244e-4, rtol: 1e-3}
