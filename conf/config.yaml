# The options that apply where nothing else chooses. A problem's `_suits_` may choose others.
defaults:
  - problem: poisson1d
  - mesh: uniform
  - fem: lagrange
  - solver: auto
  - time: rk4
  - executor: local
