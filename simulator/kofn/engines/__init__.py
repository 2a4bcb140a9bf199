"""Running replications of a model, and the totals that they record.

Start with `event`, which is the model as a SimPy user would write it. `simulate` is the way in.
"""
