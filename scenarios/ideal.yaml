# Nothing fails and nothing is lost: a fresh random K of the N sensors wake in each round.
signal: {model: gaussian, scale: 1}
noise: {model: gaussian, sigma: 1}    # with sigma 1, an MSE is also the multiple of σ²
schedule: random
