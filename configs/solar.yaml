# How large a panel and a battery must be to get through the winter.
sensors: 6
active: 3
designs: [uniform]
noise: {sigma: 0.1}
schedule: energy
period: 1 min
energy:
  preset: lora
  awake_time: 200 ms
  harvest:
    file: sun.csv       # a made-up year; put your site's record here, such as a TMY3 file's GHI
    column: irradiance
    step: 3 h
    efficiency: 15%
  restart: 10%
sweep:
  energy.harvest.area: [0.25 cm^2, 0.5 cm^2, 1 cm^2, 2 cm^2]
  energy.battery: [30 J, 100 J, 300 J, 1000 J]
duration: 2 years       # batteries start full, so only the second winter is a whole one
sample: 2000
replications: 10
