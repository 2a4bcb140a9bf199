# results/ was written from this when format 3 came in. Every later release must open it: never
# write it again. Its figures and page are left out, since `kofn report` makes them.
active: 2
designs: [chips.csv, uniform]
signal: {model: constant_velocity, intensity: 0.01}
failures: {model: exponential, mean_life: 150}
energy: {battery: 40, per_reading: 1}
link: {loss: [5%, 10%, 0, 20%], burst: 3}
rounds: 100
warmup_rounds: 5
trace: 10
replications: 4
sweep:
  estimator: [weighted, kalman]
  schedule: [random, {model: timetable, file: timetable.csv}]
