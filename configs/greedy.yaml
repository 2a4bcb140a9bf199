# A moving target: how long the batteries last, against how well each schedule follows it.
sensors: 12
designs: [uniform]
signal: {model: constant_velocity, intensity: 0.0025}
noise: {sigma: 0.1}
estimator: kalman
energy: {battery: 2000, per_reading: 1}
warmup_rounds: 100
sweep:
  schedule: [random, round_robin, greedy]
  active: [1, 2, 3, 4, 6]
