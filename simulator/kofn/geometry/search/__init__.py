"""Searches for designs that no theorem gives. Only these modules use SciPy."""
