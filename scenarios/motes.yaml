# A duty-cycled field of battery motes that takes a reading every half minute.
noise: {model: gaussian, sigma: 0.1}
period: 30 s
energy:
  preset: telosb      # also micaz, mica2 and lora; any key below overrides the preset
  awake_time: 1 s     # measure this on your own hardware: life depends on it most
  # battery: 2000 mAh
  # sleep_power: 21 uA
schedule: geometry    # good subsets that drain the batteries evenly
