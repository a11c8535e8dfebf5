# The library's one-call solve
_target_: meshsweep.solvers.Direct
