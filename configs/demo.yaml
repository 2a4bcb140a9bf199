# The proven optimum against even spacing, when any 3 of 12 sensors may be the ones awake.
#   kofn run configs/demo.yaml
scenario: ../scenarios/ideal.yaml   # keys given below override the scenario's
sensors: 12                         # N
active: 3                           # K
designs:
  - optimal
  - uniform
  # - {file: mine.csv, label: mine}
rounds: 200_000                     # in each replication
replications: 20
seed: 1
