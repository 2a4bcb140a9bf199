"""Users' design and signal files, read into arrays and written back.

Start with `designs.read_design` or `signals.read_signal`. Both stand on `tables`.
"""
