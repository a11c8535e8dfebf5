# Continuous Lagrange elements of degree 1 to 3
_target_: meshsweep.problems.interface.elements.FiniteElements
