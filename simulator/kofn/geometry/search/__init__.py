"""Searches for the designs that no theorem gives.

Start with `plane.search_plane` or `space.search_space`.
"""
