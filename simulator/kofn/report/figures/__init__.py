"""The plots of `kofn.plots`, and the figures of a results folder.

Start with `sheets`, which lays the plots out. `style` gives them one look, and `captions`
states under each title what is held fixed.
"""
