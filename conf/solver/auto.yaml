# The fastest way to the discrete solution
_target_: meshsweep.solvers.Auto
