"""A study's answer in plain sentences.

Start with `sentences.verdict`. `rankings` decides who wins, `comparison` and `sweeps` say so for
one cell and for many, and `caveats` adds what qualifies the answer.
"""
