"""From demands on error and life to a size (`sizes`), or to who wakes when (`timetables`).

Both read their flags with `demands`, and share a few `phrases`.
"""
