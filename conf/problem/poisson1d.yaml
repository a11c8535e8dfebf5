# -(k u')' + c u = f on an interval, by default [0, pi]
_target_: meshsweep.problems.Poisson1D
domain: [0, pi]
exact: sin(x)
