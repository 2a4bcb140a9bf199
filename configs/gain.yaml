# Past the theorems: what a searched design gains over even spacing, across N and K.
scenario: ../scenarios/ideal.yaml
designs:
  - {method: optimal, effort: 0.1}    # a tenth of the usual search
  - uniform
sweep:                                # cells with K > N are skipped
  sensors: [6, 8, 10, 12, 14, 16, 18, 20]
  active: [2, 3, 4, 5, 6, 8, 10]
rounds: 5000
replications: 10
