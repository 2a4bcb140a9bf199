"""A study's answer in plain sentences.

Start with `sentences.verdict`, which fits the findings and `caveats` into a word limit.
`findings` picks the question that a study asks, and one module answers each kind: `comparison`
(the designs of one cell), `winners` (designs, schedules or estimators over a sweep), `life` and
`harvest`. `rankings` decides who wins, and `effects`, `settings` and `phrases` supply the words.
"""
