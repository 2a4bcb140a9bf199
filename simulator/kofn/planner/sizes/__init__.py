"""From demands on error and life to the smallest network that meets them.

Start with `search.Planner`. It reads the config (`config`, `mounting`), and asks two questions of
each size: does it live long enough (`lifetime`), and is it accurate enough (`accuracy`)?
`trials` runs their simulations. The answer is a `plan.Plan`,
worded by `text` and `bottleneck`, or by `obstacle` if there is none.
"""
