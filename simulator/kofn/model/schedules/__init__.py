"""Who wakes in each round.

Start with `base.Schedule`. `registry.SCHEDULES` lists the built-in ones by name.
"""
