"""Searches for the designs that no theorem gives.

Start with `plane.search_plane` or `space.search_space`. `directions` is the descent that the
second shares with the searches under limits.
"""
