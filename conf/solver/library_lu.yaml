# The library's LU, then two triangular solves
_target_: meshsweep.solvers.LibraryLU
