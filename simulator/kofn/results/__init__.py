"""The results folder, and the statistics, tables and verdict that are read from it.

Start with `results.Results`. A `records.Record` is one row of its summary.
"""
