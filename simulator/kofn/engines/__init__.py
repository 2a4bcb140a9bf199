"""Running replications of a model, and the totals that they record.

Start with `event`, which is the model as a SimPy user would write it, and runs every model. `batch`
gives the same results for most models in compiled code. `simulate` is the way in.
"""
