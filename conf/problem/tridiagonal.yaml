# The sparse matrix with diagonals -1, 2 + alpha, -1
_target_: meshsweep.problems.algebraic.systems.Tridiagonal
size: 1000
