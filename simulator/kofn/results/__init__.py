"""The results folder, and the statistics, tables and findings that are read from it.

Start with `results.Results`. A `records.Record` is one row of its summary.
"""
