name: table
description: The results in errors.csv, judged.
defaults:
- problem: table
problem:
  path: inputs/e6e8de2f9e571a52/errors.csv
  decimal: null
  table: null
judge:
  size: h
  error: [error]
  value: [drag]
executor:
  workers: 1
  timeout: null
output:
  root: outputs
  cache: false
  report: false
