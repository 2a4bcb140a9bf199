"""Branch and bound over the designs in the plane, and the certificate that it leaves.

The work is in terms of r = |Σ exp(2iθ)| of a design's worst subset, as σmin² = (K − r)/2. A lower
bound on r is an upper bound on σmin. `checker` has the argument and the file's format.
"""

import heapq
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.geometry.search.clusters import TURN, Clusters, polished, resultant
from kofn.proofs import checker
from kofn.proofs.relaxation import Phasors, first_basis, relax

_MARGIN = 1e-7  # the least room between the design's σmin and the bound that is aimed at
_HEADROOM = 100_000  # bytes of a certificate that are kept for its head and one more split


@dataclass(slots=True)
class _Branch:
    """A leaf until it has children. `line` is its entry in the certificate."""

    line: bytes = b""
    bound: float = 0.0
    children: "tuple[_Branch, _Branch] | None" = None


def rounded_up(sigma_min: float) -> float:
    """To six decimals, or to seven where six would use up too much of the tolerance."""
    scale = 10**6 if sigma_min > 0.2 else 10**7
    return math.ceil(sigma_min * scale) / scale


def _sorted_design(phasors: Phasors) -> Clusters:
    phases = np.sort(np.angle(phasors) % TURN)
    return Clusters(np.ones(len(phases), dtype=np.intp), phases - phases[0])


class Prover:
    """A tree of boxes that is a valid certificate at every moment, and gets sharper with `steps`.

    Args:
        vectors: shape (N, 2): the best design known, in unit vectors.
        active: K.

    Attributes:
        vectors, sigma_min: the best design so far, and its worst σmin.
        leaves: how many the tree has.
        is_full: whether the work stopped because the checker would refuse a larger certificate.
    """

    def __init__(self, vectors: Floats, active: int) -> None:
        self.sensors, self.active = len(vectors), active
        self.leaves, self.is_full = 1, False
        self._adopt(vectors)
        self._terms = np.empty((2 * self.sensors, 3), dtype=np.int64)
        self._nearest = np.empty(self.sensors, dtype=np.complex128)
        self._first_basis = first_basis(self.sensors)
        self._root, self._bytes = _Branch(), _HEADROOM
        self._write(self._root, b'{"subsets":[],"multipliers":[]}')
        self._root.bound = 1.0 if active == self.sensors - 1 else 0.0  # as the checker knows
        self._weakest = self._root.bound
        box = np.outer([0, checker.STEPS], np.arange(self.sensors, dtype=np.int64))
        self._tickets = itertools.count()  # these settle ties in the queue
        self._queue = [(self._root.bound, next(self._tickets), self._root, box)]

    def _adopt(self, vectors: Floats) -> None:
        self.vectors = vectors
        phasors = (vectors[:, 0] + 1j * vectors[:, 1]) ** 2
        self.sigma_min = self._sigma(resultant(_sorted_design(phasors), self.active))
        self._aim = rounded_up(self.sigma_min + _MARGIN)
        self._target = self.active - 2 * self._aim**2
        self._to_beat = self.active - 2 * (self.sigma_min + _MARGIN / 2) ** 2

    def _sigma(self, r: float) -> float:
        return math.sqrt(max(0.0, self.active - r) / 2)

    def _certified(self, r: float) -> float:
        return self._aim if r >= self._target else rounded_up(self._sigma(r) + 1e-12)

    @property
    def bound_so_far(self) -> float:
        """About the bound on σmin that has been reached, for showing progress."""
        return self._certified(self._weakest)

    def _write(self, node: _Branch, line: bytes) -> None:
        self._bytes += len(line) - len(node.line) + (0 if node.line else 2)
        node.line = line

    def _solve(self, node: _Branch, box: Ints, basis: Floats) -> tuple[int, int]:
        """Make the node a leaf with the best bound for its box. Returns how best to split it."""
        turn = self.sensors * checker.STEPS
        bound, count, sensor, split, floor = relax(
            box, turn, self.active, self._target, basis, self._terms, self._nearest
        )
        if bound > node.bound:
            terms = self._terms[:count].tolist()
            subsets = ",".join([str(subset) for subset, _, _ in terms])
            pairs = ",".join([f"[{x},{y}]" for _, x, y in terms])
            node.bound = bound
            self._write(node, f'{{"subsets":[{subsets}],"multipliers":[{pairs}]}}'.encode())
        if floor < self._to_beat:
            design = _sorted_design(self._nearest)
            if resultant(design, self.active) < self._to_beat:
                self._adopt(polished(design, self.active, 100).vectors())
        return sensor, split

    def _split(self, node: _Branch, box: Ints, sensor: int, split: int) -> list[Ints]:
        """Give the node two children, and return their boxes. Its multipliers hold in both."""
        below, above = box.copy(), box.copy()
        np.minimum(below[1, : sensor + 1], split, out=below[1, : sensor + 1])
        np.maximum(above[0, sensor:], split, out=above[0, sensor:])
        node.children = (_Branch(bound=node.bound), _Branch(bound=node.bound))
        for child in node.children:
            self._write(child, node.line)
        self._write(node, f'{{"sensor":{sensor},"split":{split}}}'.encode())
        self.leaves += 1
        return [below, above]

    def steps(self) -> Iterator[None]:
        """Sharpen the tree, pausing after each node. It ends when the bound is as low as aimed at.

        The weakest leaf goes first. Its descendants follow depth first, because each can start
        from its parent's basis, until they have closed half of the distance to the target.
        """
        while self._queue and self._queue[0][0] < self._target:
            self._weakest, _, node, box = heapq.heappop(self._queue)
            halfway = (self._weakest + self._target) / 2
            stack = [(node, box, self._first_basis, True)]
            while stack:
                node, box, start, is_first = stack.pop()
                basis = start.copy()
                sensor, split = self._solve(node, box, basis)
                if self._bytes > checker.MOST_BYTES:
                    self.is_full = True
                    return
                if node.bound >= self._target or (is_first and sensor == 0):
                    pass  # it is finished, or too small to split
                elif is_first or (node.bound < halfway and sensor != 0):
                    boxes = self._split(node, box, sensor, split)
                    for child, part in zip(node.children or (), boxes, strict=True):
                        stack.append((child, part, basis, False))
                else:
                    heapq.heappush(self._queue, (node.bound, next(self._tickets), node, box))
                yield

    def certificate(self) -> bytes:
        """The JSON that proves the bound reached so far."""
        lines, weakest, stack = [], math.inf, [self._root]
        while stack:
            node = stack.pop()
            lines.append(node.line)
            if node.children:
                stack += reversed(node.children)
            else:
                weakest = min(weakest, node.bound)
        degrees = np.degrees(np.arctan2(self.vectors[:, 1], self.vectors[:, 0]))
        head = {
            "format": checker.FORMAT,
            "sensors": self.sensors,
            "active": self.active,
            "sigma_min_upper_bound": self._certified(weakest),
            "sigma_min": math.floor((self.sigma_min - 1e-11) * 1e10) / 1e10,
            "angles_deg": [round(angle % 180, 12) % 180 for angle in degrees.tolist()],
        }
        entries = "".join(f'"{key}": {json.dumps(value)},\n' for key, value in head.items())
        return b"".join([f'{{\n{entries}"tree": [\n'.encode(), b",\n".join(lines), b"\n]}\n"])
