# Continuous Lagrange elements of degree 1 to 6, or to 3 in 3D
_target_: meshsweep.problems.interface.elements.FiniteElements
