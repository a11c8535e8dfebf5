# The Thomas algorithm, for tridiagonal matrices
_target_: meshsweep.solvers.Thomas
