"""Designs that must work at many points: over an area, or wherever a source is in the sky.

Start with `scene`, which gives each point its own rows. `scores` ranks designs over those,
`choosing` picks among candidates, and `aiming` points sensors freely.
"""
