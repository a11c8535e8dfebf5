# Successive over-relaxation
_target_: meshsweep.solvers.SOR
