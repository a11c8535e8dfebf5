# BiCGStab, for any matrix
_target_: meshsweep.solvers.BiCGStab
