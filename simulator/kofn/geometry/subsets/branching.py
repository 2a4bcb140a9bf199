"""Branch and bound over directions, for the worst subset without listing subsets.

A cell is the cone spanned by M unit vectors v_j. If v_jᵀ(G − t·I)v_l ≥ 0 for every pair, then
ηᵀGη ≥ t for every unit η in the cell. The least v_jᵀGv_l over all subsets is the sum of the K
smallest (a·v_j)(a·v_l), so one partial sort per pair bounds every subset at once. The bound's
error falls with the square of the cell's size, so ties between subsets do not stall it.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import (
    Integers,
    axes_of,
    by_sensor,
    equal_lengths,
    normalised,
    rows_of,
    sensor_traces,
    smallest,
    squared_lengths,
)
from kofn.geometry.subsets.probes import Found, descend

PRECISION = 1e-10

_MOST_DIMENSIONS = 8  # past this even the first few rounds of splitting are out of reach
_BATCH_TERMS = 400_000
_BATCH_COST = 40_000
_ROUNDING = 4 * float(np.finfo(np.float64).eps)


class Certified(NamedTuple):
    """The best subset found, and a value that no subset passes. `closed` if the two meet."""

    found: Found
    limit: float
    closed: bool


class _Cells(NamedTuple):
    corners: Floats  # cell, corner, component
    sensors: Integers  # cell, the sensors that can still be among its K
    bounds: Floats


def _first_cells(vectors: Floats) -> Floats:
    """The orthants of the design's principal axes, one of each opposite pair."""
    axes = np.linalg.eigh(rows_of(vectors).T @ rows_of(vectors))[1].T
    signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=len(axes) - 1)])
    corners: Floats = signs[:, :, None] * axes
    return corners


def _halved(corners: Floats, first: Integers, second: Integers) -> Floats:
    """Each cell cut across its longest edge: the halves of cell c are 2c and 2c + 1."""
    edge = squared_lengths(corners[:, first] - corners[:, second]).argmax(axis=1)
    cell, one, other = np.arange(len(corners)), first[edge], second[edge]
    middle = normalised(corners[cell, one] + corners[cell, other])
    halves = np.repeat(corners, 2, axis=0)
    halves[2 * cell, one] = halves[2 * cell + 1, other] = middle
    return halves


def _turned_terms(
    products: Floats, cosines: Floats, seen: Floats, squares: Floats, turn: float
) -> Floats:
    """Terms that bound sensors turned by up to `turn`, from what they see of the cell's centre.

    sin²(max(0, φ − δ)) is convex in sin²φ, so its tangent at the centre lies below it.
    """
    sine = np.minimum(np.abs(seen) / np.sqrt(np.maximum(squares, 1e-300)), 1 - 1e-9)
    cosine = np.sqrt(1 - sine**2)
    turned_sine = np.maximum(sine * math.cos(turn) - cosine * math.sin(turn), 0)
    turned_cosine = cosine * math.cos(turn) + sine * math.sin(turn)
    slope = turned_sine * turned_cosine / np.maximum(sine * cosine, 1e-300)
    offset = squares * (turned_sine**2 - slope * sine**2)
    terms: Floats = slope[:, None] * products + offset[:, None] * cosines[:, :, None]
    return terms


class _Search:
    """Minimises sign · σ², so that `sign` −1 finds the greatest σmax."""

    def __init__(
        self, vectors: Floats, active: int, best: Found, turn: float, sign: int, precision: float
    ) -> None:
        self.vectors, self.active, self.best = vectors, active, best
        self.turn, self.sign, self.precision = turn, sign, precision
        self.first, self.second = np.triu_indices(vectors.shape[-1])
        self.noise = _ROUNDING * math.sqrt(active * float(sensor_traces(vectors).max()))
        # Turning keeps the sensors' order only if they have one length.
        self.can_drop = not turn or equal_lengths(vectors)
        self.work = 0.0

    def target(self) -> float:
        """A cell whose bound reaches this holds nothing that matters."""
        value = self.best.value - self.sign * (self.precision * self.best.value + self.noise)
        return self.sign * value**2 if value > 0 else -math.inf

    def _try(self, direction: Floats) -> None:
        steps = 8 if len(self.vectors) < 10_000 else 2
        found = descend(self.vectors, self.active, direction, steps, self.turn, self.sign)
        self.work += steps * (2 * self.vectors.size + _BATCH_COST // 8)
        if self.sign * found.value < self.sign * self.best.value:
            self.best = found

    def _settle(self, subsets: Integers) -> None:
        """Take account of subsets that are the worst throughout a cell."""
        values = np.linalg.svd(rows_of(self.vectors, subsets), compute_uv=False)
        values = values[:, -1 if self.sign > 0 else 0]
        self.work += subsets.size * self.vectors.shape[-1] + 300 * len(subsets)
        best = int((self.sign * values).argmin())
        if self.sign * values[best] < self.sign * self.best.value:
            self.best = Found(float(values[best]), subsets[best])

    def examine(self, cells: _Cells) -> _Cells:
        """The cells that stay open, with better bounds and fewer sensors."""
        corners, sensors, active = cells.corners, cells.sensors, self.active
        rows = rows_of(self.vectors, sensors)
        seen = corners @ rows.transpose(0, 2, 1)
        products = by_sensor(seen[:, self.first] * (self.sign * seen)[:, self.second], self.vectors)
        cosines = np.einsum("cpm,cpm->cp", corners[:, self.first], corners[:, self.second])
        centres = corners.sum(axis=1)
        lengths = np.sqrt(squared_lengths(centres))[:, None]
        central = seen.sum(axis=1) / lengths
        terms = products
        if self.turn:
            terms = _turned_terms(products, cosines, central, squared_lengths(rows), self.turn)
        self.work += _BATCH_COST + (terms.size + 20 * cosines.size) * (
            2 if self.turn else axes_of(self.vectors)
        )
        sums = np.partition(terms, active - 1, axis=2)[:, :, :active].sum(axis=2)
        # Corners that are square to each other give no bound unless their sum is not negative.
        bounds = np.maximum((sums / np.maximum(cosines, 1e-14)).min(axis=1), cells.bounds)

        live = np.flatnonzero(bounds < self.target())
        if not len(live):
            return _Cells(corners[live], sensors[live], bounds[live])
        corners, sensors, bounds = corners[live], sensors[live], bounds[live]
        products, central = products[live], central[live]
        heights = self.sign * by_sensor(central**2, self.vectors)
        if self.turn:
            unseen = np.sqrt(np.maximum(squared_lengths(rows[live]) - heights, 0))
            tilted = np.abs(central) * math.cos(self.turn) - unseen * math.sin(self.turn)
            order, heights = tilted, np.maximum(tilted, 0) ** 2
        nearest = smallest(order if self.turn else heights, active)
        values = np.take_along_axis(heights, nearest, axis=1).sum(axis=1)
        if values.min() < self.target():
            self._try((centres / lengths)[live[values.argmin()]])

        stays = bounds < self.target()
        if self.can_drop:
            # A sensor that all K nearest beat on every pair is needed nowhere in the cell.
            edge = np.take_along_axis(products, nearest[:, None], axis=2).max(axis=2)
            margins = (products - (edge - _ROUNDING * np.abs(edge))[:, :, None]).min(axis=1)
            np.put_along_axis(margins, nearest, -np.inf, axis=1)
            needed = (margins < 0).sum(axis=1)
            settled = stays & (needed == active)
            if not self.turn and settled.any():
                self._settle(np.take_along_axis(sensors[settled], nearest[settled], axis=1))
                stays &= ~settled
            width = int(needed[stays].max(initial=active))
            if width < 0.9 * sensors.shape[1]:
                sensors = np.take_along_axis(sensors, smallest(margins, width), axis=1)
        return _Cells(corners[stays], sensors[stays], bounds[stays])


def branch_and_bound(
    vectors: Floats,
    active: int,
    start: Found,
    limit: float,
    work: float,
    *,
    turn: float = 0.0,
    sign: int = 1,
    precision: float = PRECISION,
) -> Certified:
    """Close the gap between the worst subset found and a certified limit on σmin.

    Args:
        vectors: Shape (N, M), one row for each sensor.
        active: K.
        start: The worst subset known so far.
        limit: A value that no subset's σmin is below.
        work: The most terms to sort before giving up.
        turn: The radians by which each sensor may be turned. Not for parts.
        sign: −1 seeks the greatest σmax instead, and `limit` is then a ceiling.
        precision: The relative gap that counts as closed.
    """
    sensors, dimension = len(vectors), vectors.shape[-1]
    search = _Search(vectors, active, start, turn, sign, precision)
    known = sign * limit**2
    pairs = len(search.first)
    if known >= search.target():
        return Certified(start, start.value, True)
    if dimension > _MOST_DIMENSIONS or 2 ** (dimension + 2) * pairs * sensors > work:
        return Certified(start, limit, False)

    queue: list[tuple[float, int, _Cells]] = []
    ticket = itertools.count()

    def enqueue(cells: _Cells) -> None:
        step = max(1, _BATCH_TERMS // (pairs * cells.sensors.shape[1]))
        for first in range(0, len(cells.bounds), step):
            part = _Cells(*(array[first : first + step] for array in cells))  # type: ignore[arg-type]
            heapq.heappush(queue, (float(part.bounds.min()), next(ticket), part))

    corners = _first_cells(vectors)
    everyone = np.broadcast_to(np.arange(sensors), (len(corners), sensors))
    enqueue(_Cells(corners, everyone, np.full(len(corners), known)))
    while queue and queue[0][0] < search.target():
        if search.work > work:
            return Certified(search.best, math.sqrt(abs(queue[0][0])), False)
        cells = search.examine(heapq.heappop(queue)[2])
        order = np.argsort(cells.bounds, kind="stable")
        halves = _halved(cells.corners[order], search.first, search.second)
        twice = np.repeat(order, 2)
        enqueue(_Cells(halves, cells.sensors[twice], cells.bounds[twice]))
    return Certified(search.best, search.best.value, True)
