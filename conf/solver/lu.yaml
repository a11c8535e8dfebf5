# Our LU with partial pivoting, dense or banded
_target_: meshsweep.solvers.LU
