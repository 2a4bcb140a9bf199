"""From demands on error and life to the smallest network that meets them.

Start with `search.Planner`. `plan.Plan` is its answer.
"""
