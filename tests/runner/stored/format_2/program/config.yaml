name: program
defaults:
- problem: command
problem:
  run: ['{python} program.py {n}']
  templates: []
  files: []
  parameters: {}
  read: {}
  output: null
levels:
  n: [8, 16, 32, 64]
judge:
  order: 2.0
  count: n
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: true
  report: false
