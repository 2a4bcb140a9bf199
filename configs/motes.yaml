# How long 12 motes last when 3 wake at a time, and what the choice of the 3 does to the error.
scenario: ../scenarios/motes.yaml
sensors: 12
active: 3
designs: [uniform]
sweep:
  schedule: [geometry, random, all]
max_rmse: 0.15      # useful life ends when no living subset is this accurate
trace: 60           # draw who is awake in the first rounds
rounds: 1e7         # more than the batteries last: a replication ends with them
replications: 10
