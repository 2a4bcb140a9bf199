"""Exact and expected figures, from the facts that a model's parts declare.

Start at `design.Theory`. It weighs the errors of `subsets` by the rounds that each number of
sensors is alive, which `living` gives where it can. `woken` serves where sensors are told apart.
`floor` bounds every schedule of a filter. docs/mathematics.md has the methods.
"""
