# Diagonally implicit Runge-Kutta: L-stable, order 2
_target_: meshsweep.solvers.stepping.methods.SDIRK2
