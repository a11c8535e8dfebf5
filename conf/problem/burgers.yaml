# Burgers' equation with a travelling front; any flux, source or exact solution may be given
_target_: meshsweep.problems.ConvectionDiffusion
domain: [-1, 1]
epsilon: 0.1
speed: 2
exact: speed - tanh((x + 1/2 - speed*t) / (2*epsilon))
_suits_:
  mesh.n: [40, 80, 160, 320]
  time.final: 0.4
