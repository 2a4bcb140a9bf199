# What accuracy a longer life costs: fewer sensors awake live longer and err more.
scenario: ../scenarios/motes.yaml
sensors: 12
energy: {battery: 100 mAh}    # a small cell keeps the run short
designs: [optimal, uniform]
sweep:
  active: [2, 3, 4, 6, 12]
  schedule: [random, round_robin, geometry]
rounds: 1e6
replications: 10
