"""Typed config keys: reading YAML, numbers with units, and the sections that declare keys.

Start with `fields.Settings`, the base class of every section of a config.
"""
