# On a lossy link the K = 3 optimum has outages, since it points its sensors in pairs.
scenario: ../scenarios/lossy.yaml
sensors: 12
active: 3
designs:
  - optimal
  - uniform
  - {method: optimal, for_active: 4, label: made for K=4}
rounds: 100_000
