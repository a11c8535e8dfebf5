# Restarted GMRES, for any matrix
_target_: meshsweep.solvers.GMRES
