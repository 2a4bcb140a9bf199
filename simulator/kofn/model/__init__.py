"""What is simulated: signals, noise, failures, energy, the link, schedules and estimators.

Start with `model.Model`, which has one field for each. Both engines run whatever is here.
"""
