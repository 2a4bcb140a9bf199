# Three designs across N. A sweep runs every combination of its lists.
scenario: ../scenarios/ideal.yaml
active: 3
designs: [optimal, uniform, random]
sweep:
  sensors: [4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24]
rounds: 50_000
replications: 20
