# Classical Runge-Kutta: explicit, order 4
_target_: meshsweep.solvers.stepping.methods.RK4
