"""Which gaps in a log are losses, and each link's loss and burst length."""

from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, runs
from kofn.playback.intervals import TOO_FEW, Figure, share, summed

ASLEEP = "the log does not say when it slept"


class LinkFit(NamedTuple):
    """Each list has a figure for each sensor."""

    loss: list[Figure]
    burst: list[Figure]


def has_sleep(heard: Flags) -> bool:
    """Whether sensors took turns: no round has as many as independent losses would often leave.

    `heard` is of shape (R, N).
    """
    if heard[:1000].all(axis=1).any():
        return False
    counts, chances = heard.sum(axis=1), np.ones(1)
    for chance in heard[counts > 0].mean(axis=0):
        chances = np.convolve(chances, [1 - chance, chance])
    most = counts.max()
    # Sensors that die, or come late, also keep the count down, but seldom hold it at one number.
    is_capped = np.count_nonzero(counts == most) > np.count_nonzero(counts) * chances[most] * 1.2
    return bool(is_capped and np.count_nonzero(counts) * chances[most + 1 :].sum() > 20)


def logger_breaks(heard: Flags) -> Flags:
    """The rounds (R,) in which nobody is heard, for longer or more often than the links explain."""
    is_blank = np.asarray(~heard.any(axis=1))
    breaks = np.zeros(len(heard), bool)
    if not is_blank.any():
        return breaks
    lost = ~heard[~is_blank]
    stays = ((lost[1:] & lost[:-1]).sum(axis=0) + 1) / (lost[:-1].sum(axis=0) + 2)
    # The blank rounds are losses too if they are by chance, so the loss is worked out anew.
    seen = loss = (lost.sum(axis=0) + 0.5) / (len(lost) + 1)
    for _ in range(50):
        loss = seen + (1 - seen) * loss.prod()
    stays = np.maximum(stays + (1 - stays) * loss.prod(), loss)
    starts, stops = runs(is_blank)
    by_chance = len(heard) * loss.prod() * stays.prod() ** (stops - starts - 1)
    for start, stop in zip(starts[by_chance < 0.01], stops[by_chance < 0.01], strict=True):
        breaks[start:stop] = True
    return breaks


def fit_links(heard: Flags, expected: Flags) -> LinkFit:
    """A chain of two states for each link. `expected` (R, N) is where a reading was sent."""
    counts = []
    for arrived, sent in zip(heard.T.copy(), expected.T.copy(), strict=True):
        lost = sent & ~arrived
        followed = lost & np.append(sent[1:], False)
        recovered = followed & np.append(arrived[1:], False)
        counts.append([summed(flags) for flags in (sent, lost, followed, recovered)])
    _, _, downs, spells = np.sum(counts, axis=(0, 2))
    usual, fit = downs / spells if spells else 1.0, LinkFit([], [])
    for sent, lost, followed, recovered in counts:
        burst = Figure(reason="no gap of it was seen to end" if lost.any() else "it lost nothing")
        if recovered.any():
            ends = share(recovered, followed)
            burst = Figure(1 / ends.value, 1 / ends.high, 1 / ends.low)
        # A few spells say little of their length, so the other links' stand in for them.
        length = (followed.sum() + 3 * usual) / (recovered.sum() + 3)
        clumping = max(1.0, 2 * length * (1 - lost.sum() / max(sent.sum(), 1)) - 1)
        fit.loss.append(share(lost, sent, clumping) if sent.any() else TOO_FEW)
        fit.burst.append(burst)
    return fit
