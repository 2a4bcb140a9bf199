# The theorems for K = 2 and 3: each design's worst subset, in every round.
scenario: ../scenarios/ideal.yaml
designs: [optimal, uniform]
schedule: worst_case
sweep:
  sensors: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]
  active: [2, 3]
rounds: 20_000
replications: 20
