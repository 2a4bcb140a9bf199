"""Who wakes in each round.

Start with `base.Schedule`.
"""
