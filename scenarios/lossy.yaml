# A radio link that loses some readings and delivers others too late to use.
noise: {model: gaussian, sigma: 0.1}
period: 1 s
link:
  loss: 5%
  delay: {model: exponential, mean: 50 ms}
  deadline: 200 ms
