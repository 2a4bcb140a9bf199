# results/ was written from this when format 2 came in. Every later release must open it: never
# write it again. Its figures and page are left out, since `kofn report` makes them.
active: 5
designs:
  - {angles_deg: [0, 25, 60, 90, 120, 155], sigma: [0.1, 0.2, 0.1, 0.1, 0.3, 0.1], label: mixed}
  - {method: random, draws: 2}
signal: random_walk
corruption: {model: outliers, rate: 5%, size: 2}
energy: {battery: 12, per_reading: 1, harvest: {power: 0.6}, restart: 50%}
link: {loss: 10%}
duration: 100 s
trace: 10
replications: 4
sweep: {estimator: [weighted, exclusion, kalman]}
