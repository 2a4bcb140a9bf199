# The bound ‖x̂ − x‖ ≤ ‖w‖/σmin holds under ordinary noise, and an adversary attains it.
sensors: 12
active: 3
designs: [optimal, uniform]
schedule: exhaustive      # every subset in turn, so the worst is certainly met
sweep:
  noise: [gaussian, adversarial]
rounds: 22_000
replications: 20
