# Gauss-Seidel iteration
_target_: meshsweep.solvers.GaussSeidel
