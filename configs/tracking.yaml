# A slowly drifting signal: a filter with one sensor awake, against least squares with more.
sensors: 6
designs: [uniform]
signal: {model: random_walk, step: 0.01}
noise: {sigma: 0.1}
energy: {battery: 2000, per_reading: 1}
schedule: random
sweep:
  estimator: [least_squares, kalman]
  active: [1, 2, 3, 6]      # least squares needs 2, so that cell is skipped
trace: 300
rounds: 20_000
