# Four good sensors among eight cheap ones: what weighting the readings by their noise gains.
sensors: 12
active: 4
designs: [uniform]
noise:
  sigma: [0.1, 0.5, 0.5, 0.1, 0.5, 0.5, 0.1, 0.5, 0.5, 0.1, 0.5, 0.5]
sweep:
  estimator: [least_squares, weighted]
rounds: 50_000
