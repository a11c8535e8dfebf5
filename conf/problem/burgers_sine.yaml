# Burgers' equation from sin(x), measured against the Cole-Hopf or the entropy solution
_target_: meshsweep.problems.pde.transient.convection.SineWave
domain: [0, 2*pi]
epsilon: 0.1
_suits_:
  mesh.n: [50, 100, 200, 400]
  time.final: 2
