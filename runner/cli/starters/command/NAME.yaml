# A study of any program. NAME.py stands in for yours.
name: NAME
defaults: [{problem: command}]

problem:
  run:                      # one command, or several in turn; each case has a new folder
    - "{python} NAME.py {n}"
  # templates: [input.txt]  # copied with {n} and other {names} replaced
  # files: [data/]          # copied as they are, as is any file that `run` names
  # read: {error: "L2 error: {}"}   # by default, lines like `error = 1.5e-3`, or JSON
  # output: result.csv      # read this in place of what is printed

levels:                     # the lists go together, and the first is the resolution
  n: [8, 16, 32, 64]

judge: {order: 2}           # a miss makes the exit status 1
