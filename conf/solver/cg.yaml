# Conjugate gradients, for definite matrices
_target_: meshsweep.solvers.ConjugateGradient
