"""From a recorded log to estimates, suspects and a fitted scenario. Start with `analysis`."""
