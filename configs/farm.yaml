# Wind sensors on a farm: a LoRa radio, a reading every 10 s, and nine in ten networks to last 3 years.
#   kofn plan configs/farm.yaml --max-rmse 0.3 --min-lifetime "3 years" --reliability 90% --max-outages 1%
noise: {sigma: 0.2}
period: 10 s
energy: {preset: lora, awake_time: 60 ms}
link: {loss: 5%}
failures: {model: exponential, mean_life: 10 years}

# `kofn run` uses these. `kofn plan` chooses its own size and length.
sensors: 24
active: 7
duration: 12 years
sample: 2000
