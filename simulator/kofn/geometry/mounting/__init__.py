"""Designs under the constraints of real hardware: candidates, kept sensors, a cone, unequal noise.

Start with `problem` for what can be asked. `selection` chooses among candidates, `pointing` turns
sensors freely, and `bounds` says what neither can pass. docs/mounting.md is the guide.
"""
