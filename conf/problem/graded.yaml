# 1D Poisson with the singularity x^alpha at the left end
_target_: meshsweep.problems.pde.steady.poisson.Singular
exact: 10 * (x^alpha - x)
_suits_:
  mesh: graded
  mesh.n: [16, 32, 64, 128, 256]
