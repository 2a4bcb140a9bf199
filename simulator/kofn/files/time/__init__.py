"""When each row of a record was taken.

Start with `stamps.read_stamps`. It puts in order what `calendar` reads from the cells.
"""
