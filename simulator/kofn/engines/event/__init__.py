"""The event engine: the model as SimPy processes. The clock counts rounds.

Start with `centre.FusionCentre.step`, which is one round from waking to estimate. `engine.run` is
a loop over it, in which `recorder` compares the estimates with the truth.
"""
