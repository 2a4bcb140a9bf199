"""Running replications of a model, and the totals that they record.

Start with `event`, which is the model as a SimPy user would write it. `batch` gives the same
results in compiled code. They share `draws` and `outcome`, and `simulate` is the way in.
"""
