"""From YAML or a mapping to checked, typed cells: one for each point of a sweep.

Start with `study.read_study`. `keys` declares the keys.
"""
