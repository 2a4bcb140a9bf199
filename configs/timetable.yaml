# Who should wake when, for nine motes that are already mounted and whose batteries differ?
#   kofn schedule configs/timetable.yaml                          the whole front
#   kofn schedule configs/timetable.yaml --min-lifetime "1 year"  the least error for that life
#   kofn schedule configs/timetable.yaml --max-rmse 0.12          the longest life within that error
designs: [{angles_deg: [0, 12, 31, 47, 80, 95, 118, 150, 163]}]
active: 4                 # the most that may wake in a round
noise: {sigma: 0.1}
period: 1 min
energy:
  battery: [9 kJ, 4 kJ, 15 kJ, 7 kJ, 12 kJ, 3 kJ, 10 kJ, 8 kJ, 6 kJ]
  per_reading: 45 mJ
rounds: 1e6               # for `kofn run`
