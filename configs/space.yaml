# A signal in three dimensions. Here `optimal` is a search, and `uniform` spreads lines apart.
scenario: ../scenarios/ideal.yaml
sensors: 8
active: 5
dimension: 3
designs: [optimal, uniform]
rounds: 50_000
