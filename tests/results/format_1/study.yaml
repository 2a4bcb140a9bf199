# results/ was written from this by the first release. Every later release must open it: never
# write it again. Its figures and page are left out, since `kofn report` makes them.
sensors: 6
active: 3
designs: [optimal, uniform]
energy: {battery: 20 mAh, voltage: 3 V, per_reading: 9 J}
failures: {model: exponential, mean_life: 2 h, mean_repair: 5 min}
link: {loss: 10%}
period: 1 min
max_rmse: 0.3
trace: 10
rounds: 100
replications: 4
sweep: {noise.sigma: [0.1, 0.2]}
