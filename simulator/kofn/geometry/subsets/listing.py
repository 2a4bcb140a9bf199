"""Listing subsets: as indices, as a table of counts, or in batches that list repeats once."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers, smallest

_MOST_MEMBERS = 4_000_000  # numbers in a table of counts


class Groups(NamedTuple):
    """Sensors that are equal up to sign: group g is `order[starts[g]:][:sizes[g]]`."""

    order: Integers
    starts: Integers
    sizes: Integers


class Batch(NamedTuple):
    """Subset c takes `copies[w, c]` sensors of group `members[w, c]`; weights are probabilities."""

    members: Integers
    copies: Integers
    weights: Floats

    def some(self, subsets: Integers) -> "Batch":
        """The subsets at these positions."""
        return Batch(self.members[:, subsets], self.copies[:, subsets], self.weights[subsets])

    def table(self, groups: int) -> Floats:
        """How many sensors of each group (rows) each subset (columns) has."""
        counts = np.zeros((groups, self.members.shape[1]))
        np.put_along_axis(counts, self.members, self.copies, axis=0)
        return counts


def group_repeats(vectors: Floats) -> Groups:
    """Gather exact repeats. A repeat that is missed costs time and changes no result."""
    vectors = vectors.reshape(len(vectors), -1)
    key = np.zeros(len(vectors))
    for position, column in enumerate(vectors.T):
        key += column * math.sqrt(position + math.pi)
    order = np.argsort(np.abs(key))
    rows = vectors.take(order, axis=0) * np.where(key[order] < 0, -1.0, 1.0)[:, None]
    first = np.zeros(len(vectors), dtype=bool)
    first[0] = True
    for column in rows.T:
        first[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(first)
    return Groups(order, starts, np.diff(starts, append=len(vectors)))


def count_subsets(sensors: int, chosen: int) -> float:
    """C(N, K), or infinity where it is far beyond any listing."""
    chosen = min(chosen, sensors - chosen)
    return float(math.comb(sensors, chosen)) if chosen <= 32 else math.inf


def list_subsets(pool: Sequence[int] | Integers, size: int) -> Integers:
    """Every `size` of the sensors in `pool`, one subset a row, in lexicographic order."""
    count = math.comb(len(pool), size)
    members = itertools.chain.from_iterable(itertools.combinations(np.asarray(pool).tolist(), size))
    return np.fromiter(members, np.intp, count * size).reshape(count, size)


def count_multisets(sizes: Integers, chosen: int, most: float) -> float:
    """Ways to take `chosen` ≤ N/2 sensors from the groups, or infinity if more than `most`."""
    # The counts rise with `chosen` up to N/2, so a count for fewer sensors is a lower bound.
    if count_subsets(len(sizes), min(chosen, len(sizes) // 2)) > most:
        return math.inf
    if chosen <= 1 or sizes.max() == 1:
        return count_subsets(len(sizes), chosen)
    ways = np.zeros(chosen + 1)
    ways[0] = 1
    for size in sizes:
        ways = np.cumsum(ways)
        ways[size + 1 :] -= ways[: max(0, chosen - size)].copy()
        if ways.max() > most:
            return math.inf
    return float(ways[chosen])


def _ranges(first: Integers, stop: Integers) -> tuple[Integers, Integers]:
    """Every integer of every range, after the position of the range that it came from."""
    lengths = stop - first
    source = np.repeat(np.arange(len(first)), lengths)
    return source, np.arange(len(source)) + (stop - np.cumsum(lengths))[source]


def multisets(sizes: Integers, chosen: int, batch: int) -> Iterator[Batch]:
    """Every way to take `chosen` sensors from groups of these sizes, about `batch` at a time."""
    nothing = np.zeros((0, 1), dtype=np.intp)
    if chosen == 0:
        yield Batch(nothing, nothing, np.ones(1))
        return
    sensors = int(sizes.sum())
    room = np.append(np.cumsum(sizes[::-1])[::-1], 0)  # sensors in this group and all later ones
    shortage = -room
    logs = np.log(np.arange(1, sizes.max() + 1, dtype=np.longdouble))
    log_factorial = np.append(0, np.cumsum(logs)).astype(np.float64)
    steps = np.arange(chosen)
    log_total = np.log((sensors - steps) / (steps + 1)).sum()

    stack = [(nothing, nothing, np.array([chosen]), np.array([-log_total]))]
    while stack:
        members, copies, left, log_weights = stack.pop()
        first = members[-1] + 1 if len(members) else np.zeros(1, dtype=np.intp)
        stop = np.searchsorted(shortage, -left, side="right")
        if len(left) > 1 and (stop - first).sum() > batch:
            for half in (slice(len(left) // 2, None), slice(len(left) // 2)):
                stack.append((members[:, half], copies[:, half], left[half], log_weights[half]))
            continue
        parent, group = _ranges(first, stop)
        source, taken = _ranges(
            np.maximum(1, left[parent] - room[group + 1]),
            np.minimum(sizes[group], left[parent]) + 1,
        )
        parent, group = parent[source], group[source]
        size = sizes[group]
        log_ways = log_factorial[size] - log_factorial[taken] - log_factorial[size - taken]
        log_weights, left = log_weights[parent] + log_ways, left[parent] - taken
        members = np.vstack([members.take(parent, axis=1), group])
        copies = np.vstack([copies.take(parent, axis=1), taken])
        done, rest = np.flatnonzero(left == 0), np.flatnonzero(left)
        for start in range(0, len(done), batch):
            part = done[start : start + batch]
            yield Batch(
                members.take(part, axis=1), copies.take(part, axis=1), np.exp(log_weights[part])
            )
        if len(rest):
            members, copies = members.take(rest, axis=1), copies.take(rest, axis=1)
            stack.append((members, copies, left[rest], log_weights[rest]))


def subset_counts(sizes: Integers, active: int, most: int) -> Floats | None:
    """How many sensors of each group (rows) each subset (columns) has, or None past `most`."""
    chosen = min(active, int(sizes.sum()) - active)
    count = count_multisets(sizes, chosen, most)
    if count > most or (count > 1 and count * len(sizes) > _MOST_MEMBERS):
        return None
    counts: Floats = np.hstack(
        [batch.table(len(sizes)) for batch in multisets(sizes, chosen, most)]
    )
    return counts if chosen == active else sizes[:, None].astype(np.float64) - counts


@lru_cache(maxsize=64)
def every_subset(sensors: int, active: int, most: int) -> Floats | None:
    """`subset_counts` of sensors that all differ: a table of 0 and 1."""
    return subset_counts(np.ones(sensors, dtype=np.intp), active, most)


def some_subsets(sensors: int, active: int, most: int, random: np.random.Generator) -> Floats:
    """Every subset if there are at most `most`, and otherwise a sample, as in `every_subset`."""
    members = every_subset(sensors, active, most)
    if members is None:
        members = np.zeros((sensors, int(np.clip(_MOST_MEMBERS // sensors, 1, most))))
        np.put_along_axis(members, smallest(random.random(members.shape[::-1]), active).T, 1.0, 0)
    return members
