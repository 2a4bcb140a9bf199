"""Logs of a network's readings. Start with `reader`; `packets` is for one row a reading."""
