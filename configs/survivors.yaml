# Only K random sensors survive. Each replication has its own survivors, so use many short ones.
scenario: ../scenarios/ideal.yaml
sensors: 12
active: 3
designs: [optimal, uniform]
failures: survivors
rounds: 10
replications: 20_000
