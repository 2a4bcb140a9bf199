# Six sensors normal to a dodecahedron's faces, one of them biased: what dropping it gains.
active: 6
designs:
  - label: dodecahedron
    vectors:
      - [0, 0.525731112119, 0.850650808352]
      - [0, -0.525731112119, 0.850650808352]
      - [0.525731112119, 0.850650808352, 0]
      - [-0.525731112119, 0.850650808352, 0]
      - [0.850650808352, 0, 0.525731112119]
      - [0.850650808352, 0, -0.525731112119]
noise: {sigma: 0.1}
corruption: {model: bias, count: 1}
sweep:
  estimator: [least_squares, {model: exclusion, false_alarm: 0.1%, up_to: 1}]
  corruption.size: [0.1, 0.3, 1, 3, 10]
signal: rotating
trace: 200          # draw the estimate over the signal, with the alarms
rounds: 2000
replications: 200   # each draws its own faulty sensor, so the rates need many
