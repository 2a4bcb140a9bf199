# How many sensors, pointing where, for a given life and error?
#   kofn plan configs/plan.yaml --max-rmse 0.25 --min-lifetime "2 years"

# Your own signal, one row a round. The path starts from this file's folder.
# signal: {file: ../wind.csv, columns: [u, v]}
# signal: {file: ../wind.csv, magnitude: Speed, direction_deg: Direction}
noise: {model: gaussian, sigma: 0.1}    # each reading's standard deviation, in the signal's units
period: 1 min                           # time between estimates
energy:
  preset: telosb                        # also micaz, mica2 and lora
  # awake_time: 1 s                     # for each reading. The presets' 1 s is a guess, and it
                                        # decides the answer: measure your own
  # battery: 2000 mAh
# failures: {model: exponential, mean_life: 10 years}    # then add --reliability 90%
# link: {loss: 5%}                      # then add --max-outages 1% to the command
schedule: random
replications: 10

# `kofn run` uses these three. `kofn plan` chooses its own.
sensors: 12
active: 4
rounds: 2e6
