# Burgers' equation with the viscosity h/2: a sharp shock without oscillation
description: >-
  With epsilon = h/2 the cell Peclet number stays at one. The total variation stays below its
  initial 4, and the shock sharpens with the mesh.
defaults:
  - problem: burgers_sine
problem: {epsilon: h/2}
mesh:
  n: [40, 80, 160, 320, 640]
time: {final: 2}
expect:
  - column: total_variation
    where: &published {problem.epsilon: h/2, mesh: uniform, fem.degree: 1, time: rk4,
                       time.dt: auto, time.final: 2}
    max: 4
  - {column: total_variation, where: {<<: *published, n: 40}, value: 3.1802, atol: 1e-4}
  - {column: total_variation, where: {<<: *published, n: 80}, value: 3.4863, atol: 1e-4}
  - {column: total_variation, where: {<<: *published, n: 160}, value: 3.6384, atol: 1e-4}
  - {column: total_variation, where: {<<: *published, n: 320}, value: 3.7132, atol: 1e-4}
  - {column: total_variation, where: {<<: *published, n: 640}, value: 3.7503, atol: 1e-4}
