"""The batch engine: SimPy runs the failures, and compiled code runs the rounds between them.

Start with `engine`. A block of rounds is first woken (`network`, `waking`; with `sample` also
`sampling` and `skipping`), and then measured for each design (`measuring`, `least_squares`) and
scored (`scoring`, `tally`).
"""
