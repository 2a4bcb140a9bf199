"""Users' files, read into arrays and written back.

Start with `designs.read_design`, `signals.read_signal` or `series.read_series`. All stand on
`tables`, and share `units` and `time`.
"""
