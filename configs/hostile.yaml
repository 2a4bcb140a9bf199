# Which design copes best when strikes keep taking sensors away.
scenario: ../scenarios/hostile.yaml
sensors: 12
active: 3
designs: [optimal, uniform]
trace: 1500
rounds: 150_000
replications: 40
