# Q1 to Q3 in the weak and the Ritz form: true orders, and superconvergence
description: >-
  u = sin(pi x) cos(pi y) with Dirichlet sides left and right and natural ones below and above.
  Against the interpolant Q2 shows order four, but its true order is three.
defaults:
  - problem: poisson2d
problem:
  exact: sin(pi*x) * cos(pi*y)
  boundary: {bottom: neumann, top: neumann}
mesh:
  cell: quad
  n: [8, 16, 32, 64, 128]
fem: {load: interpolated}
sweep:
  fem.degree: [1, 2, 3]
  fem.form: [weak, ritz]
expect:
  - {column: energy, where: {n: 128}, value: -pi^2/4, rtol: 1e-3}
  - {column: order_l2, where: {fem.degree: 1, n: 64}, value: 2, atol: 0.05}
  - {column: order_l2, where: {fem.degree: 2, n: 64}, value: 3, atol: 0.05}
  - {column: order_l2, where: {fem.degree: 3, n: 64}, value: 4, atol: 0.05}
  - column: order_interp_l2
    where: &published {mesh: uniform, mesh.cell: quad, fem.load: interpolated, fem.degree: 2, n: 64}
    value: 4
    atol: 0.05
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 1, n: 8}, value: 6.21390094e-3, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 1, n: 16}, value: 1.59301077e-3, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 1, n: 32}, value: 4.00757336e-4, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 1, n: 64}, value: 1.00346404e-4, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 1, n: 128}, value: 2.50964262e-5, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 2, n: 8}, value: 1.6573874e-5, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 2, n: 16}, value: 1.042725e-6, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 2, n: 32}, value: 6.52773e-8, rtol: 1e-4}
  - {column: error_interp_l2, where: {<<: *published, fem.degree: 2, n: 64}, value: 4.0815e-9, rtol: 1e-4}
  - {column: error_l2, where: {<<: *published, fem.degree: 1, n: 8}, value: 1.9331733e-2, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 1, n: 16}, value: 4.9018540e-3, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 1, n: 32}, value: 1.2298138e-3, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 1, n: 64}, value: 3.0772600e-4, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 2, n: 8}, value: 2.4801263e-4, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 2, n: 16}, value: 3.0836668e-5, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 2, n: 32}, value: 3.8493753e-6, rtol: 1e-6}
  - {column: error_l2, where: {<<: *published, fem.degree: 2, n: 64}, value: 4.8100873e-7, rtol: 1e-6}
