# A verdict on results that you have already. Put them into NAME.csv.
name: NAME
defaults: [{problem: table}]
problem: {path: NAME.csv}

judge:                      # what is left out here is guessed, and printed
  count: cells              # or `size: h`
  dimension: 2
  value: drag               # tends to a limit; `error:` names what tends to zero
  tolerance: 0.01           # a miss makes the exit status 1, as with `order:`
