# -div(k grad u) + c u = f on a rectangle, by default the unit square, or a mesh file
_target_: meshsweep.problems.Poisson2D
domain: [[0, 1], [0, 1]]
exact: sin(pi*x) * sin(pi*y)
_suits_:
  mesh.n: [8, 16, 32, 64]
