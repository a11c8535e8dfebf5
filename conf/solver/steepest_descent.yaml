# Steepest descent, for definite matrices
_target_: meshsweep.solvers.SteepestDescent
