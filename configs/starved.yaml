# Where greedy fails. Only a weak sensor sees the third axis, and one reading of it gains little.
active: 1
designs: [{vectors: [[1, 0, 0], [0, 1, 0], [0, 0, 0.01]]}]
signal: {model: random_walk, step: 0.316228, scale: 6}
noise: {sigma: 1}
estimator: kalman
schedule: greedy
warmup_rounds: 200
