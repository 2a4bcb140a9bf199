# The network that made replay_log.csv, a made-up log, as it was planned. Replay it with
#   kofn replay configs/replay.yaml configs/replay_log.csv --truth east,north
designs: [replay_design.csv]
active: 3             # all six were logged: what if only three had been awake?
noise: {sigma: 0.1}   # a guess, which the log corrects
period: 10 min
energy: {battery: 1000 J, per_reading: 0.1 J}
