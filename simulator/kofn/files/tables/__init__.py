"""Any file of rows and columns as a `Table`, before its meaning is known.

Start with `reader.read_table`.
"""
