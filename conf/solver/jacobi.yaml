# Jacobi iteration
_target_: meshsweep.solvers.Jacobi
