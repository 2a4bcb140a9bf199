"""The functions that users call from Python, and that the commands call in turn.

Start with `studies.run` or `designs.design`.
"""
