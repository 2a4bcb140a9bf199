"""Searches for the designs that no theorem gives.

A search relaxes a population of designs on a smoothed worst case, which is sharpened in steps. It
adds changed copies of the best and fresh starts, and finishes the leaders with SLSQP.

Start with `plane.search_plane` or `space.search_space`. `directions` is the descent that the
second shares with the searches under limits.
"""
