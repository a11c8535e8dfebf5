# A study of your own Python function. Put your solver into NAME.py.
name: NAME
problem: {_target_: "NAME.py:solve"}   # its other parameters are keys too, and can be swept

levels:                     # the lists go together, and the first is the resolution
  n: [16, 32, 64, 128]
# For a solver with a time step, this in place of levels gives each its own order:
# axes: {n: [8, 16, ...], dt: [0.1, 0.05, ...]}
# The equation then has diff(u, t), and the orders may differ, as in order: {n: 2, dt: 1}.

manufactured:               # the function's `source` and `exact` are derived from these
  equation: -diff(u, x, 2) + u
  exact: exp(x) * sin(3*x)

judge: {order: 2}           # a miss makes the exit status 1
