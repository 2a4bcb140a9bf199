"""A study's answer in plain sentences.

Start with `sentences.verdict`. `rankings` decides who wins.
"""
