"""Exact figures and bounds, from the facts that a model's parts declare."""
