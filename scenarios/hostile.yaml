# Strikes take several sensors at a time, repairs are slow, and the noise has heavy tails.
noise: {model: student_t, sigma: 0.1, dof: 5}
period: 1 min
failures:
  model: strikes
  size: 3
  mean_interval: 1 day
  mean_repair: 2 days     # remove this line and no sensor comes back
