"""The event engine: the model as SimPy processes. The clock counts rounds.

Start with `centre.FusionCentre.run`, which is one round from waking to estimate. `devices` has
the sensors, their batteries and the channel, and `recorder` compares estimates with the truth.
"""
