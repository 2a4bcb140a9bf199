"""How far a true mean may lie from a run's, through events too rare for the run to have seen.

A sample's own spread says nothing of what it missed, but the model does. Any mean splits as

    E[X] = E[min(X, c)] + E[max(X − c, 0)].

Take c so high that a run expects only a few events beyond it. The run then measures the first term
well, and the second, the margin, is computed from the model and added to the interval. The same
holds downwards. A margin shrinks to nothing as the run grows.

Start at `errors`, which gives the margins of the MSE for rare subsets. `wrong_readings` and
`tracking` add those for corruption and for a Kalman filter. `lifetimes` gives those of a milestone,
and `outages` the intervals of outages. They draw on `stages`, which says who is heard for how long;
`survival`, the law of how many sensors work; `batteries`, on how long those last; `subsets`, the
law of a subset's error; and `events`, which adds up the effects.
"""

EXPECTED_EVENTS = 3.0
"""A run that expects this many events meets none of them 5% of the time."""
SAFETY = 1.5
"""Each margin is multiplied by this. It may be nearly all of a mean, and is only approximate."""
