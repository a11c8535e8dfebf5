name: function
problem:
  _target_: inputs/4fa50761496481aa/solvers.py:euler
  rate: 1.0
  files: []
levels:
  dt: [0.1, 0.05, 0.025, 0.0125]
judge:
  order: 1.0
  exact: 0.36787944117144233
  size: dt
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: true
  report: false
