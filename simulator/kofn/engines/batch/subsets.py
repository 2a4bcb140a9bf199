"""Counting a replication's rounds by the subset that woke."""

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import jit
from kofn.engines.outcome import Woken
from kofn.model.model import Setup


@jit
def _count(
    awake: Ints, weights: Ints, tags: Ints, table: Ints, keys: Ints, subsets: Ints, rounds: Floats,
    found: int,
) -> int:  # fmt: skip
    """Returns how many subsets have now been found. It stops at one more than there is room for."""
    for row in range(len(awake)):
        key = 0
        for slot in range(awake.shape[1]):
            key += tags[awake[row, slot]]
        place = key & (len(table) - 1)
        while table[place] >= 0 and keys[table[place]] != key:
            place = (place + 1) & (len(table) - 1)
        if table[place] < 0:
            if found >= len(keys):
                return len(keys) + 1
            table[place], keys[found], rounds[found] = found, key, 0.0
            for slot in range(awake.shape[1]):
                subsets[found, slot] = awake[row, slot]
            found += 1
        rounds[table[place]] += weights[row]
    return found


class SubsetCounter:
    """A hash table. A subset's key is the sum of its sensors' random tags, whatever their order."""

    def __init__(self, setup: Setup) -> None:
        most, model = setup.counted_subsets, setup.model
        self.nobody = np.full((1, model.slots), model.sensors)
        self.tags = np.random.default_rng(0).integers(2**63 // model.slots, size=model.sensors + 1)
        self.table = np.zeros(2 << most.bit_length(), np.int64)
        self.keys, self.rounds = np.zeros(most, np.int64), np.zeros(most)
        self.subsets = np.zeros((most, model.slots), np.int64)

    def clear(self) -> None:
        self.table.fill(-1)
        self.found = 0

    def add(self, awake: Ints, weights: Ints) -> None:
        """Count a block, of shape (rounds, slots). Row r counts `weights[r]` times."""
        self.found = _count(
            awake, weights, self.tags, self.table, self.keys, self.subsets, self.rounds, self.found
        )

    def woken(self, factor: float, dark: int) -> Woken | None:
        """The counts times `factor`, and `dark` rounds of nobody. None if there were too many."""
        if self.found > len(self.keys):
            return None
        subsets, rounds = self.subsets[: self.found], factor * self.rounds[: self.found]
        return Woken(np.vstack([subsets, self.nobody]), np.append(rounds, dark))
