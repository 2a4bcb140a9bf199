"""Starting points and moves for sets of lines in three or more dimensions."""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised, squared_lengths
from kofn.geometry.search.descent import Loss, minimise_largest


def _symmetric(random: np.random.Generator, count: int, dimension: int) -> Floats:
    """Lines that a random cyclic group maps to themselves. Descent keeps the symmetry."""
    order = int(random.integers(2, (count if random.random() < 0.4 else min(count, 6)) + 1))
    # Lines return to themselves under −1 too, which in even dimensions allows half steps.
    half = 0.5 if dimension % 2 == 0 and random.random() < 0.3 else 0.0
    turn = np.diag(random.choice([1.0, -1.0] if order % 2 == 0 else [1.0], dimension))
    for axis in range(0, dimension - 1, 2):
        if half or random.random() < 0.85:
            angle = 2 * math.pi * (random.integers(order) + half) / order
            cosine, sine = math.cos(angle), math.sin(angle)
            turn[axis : axis + 2, axis : axis + 2] = [[cosine, -sine], [sine, cosine]]
    lines: list[Floats] = []
    for _ in range(3 * count):
        left = count - len(lines)
        if not left:
            break
        lengths = [n for n in range(1, min(order, left) + 1) if order % n == 0]
        length = lengths[-1] if random.random() < 0.75 else int(random.choice(lengths))
        # A short orbit starts from a line that a power of the generator leaves in place.
        power = np.linalg.matrix_power(turn, length) * random.choice([1.0, -1.0])
        line = total = random.standard_normal(dimension)
        for _ in range(2 * order // length - 1):
            line = power @ line
            total = total + line
        if total @ total > 1e-6:
            for _ in range(length):
                lines.append(total := turn @ total)
    return np.vstack([*lines, random.standard_normal((count - len(lines), dimension))])


def fresh_lines(random: np.random.Generator, designs: int, count: int, dimension: int) -> Floats:
    """Random sets of lines, half of them symmetric, as the rarest optima are."""
    points = random.standard_normal((designs, count, dimension))
    if count <= 64:
        for point in points[1::2]:
            point[:] = _symmetric(random, count, dimension)
    return normalised(points)


def changed_lines(random: np.random.Generator, parents: Floats, repeat: float) -> Floats:
    """Shake all lines, or move a few: anywhere, or with chance `repeat` onto another line."""
    designs, count, dimension = parents.shape
    children, everyone = normalised(parents), np.arange(designs)
    shaken = random.random(designs) < 0.25
    for chance in (1.0, 0.4, 0.15):
        moved = everyone[~shaken & (random.random(designs) < chance)]
        copied = children[moved, random.integers(count, size=len(moved))]
        anywhere = normalised(random.standard_normal((len(moved), dimension)))
        places = np.where(random.random((len(moved), 1)) < repeat, copied, anywhere)
        children[moved, random.integers(count, size=len(moved))] = places
    noise = np.where(shaken, random.uniform(0.05, 0.3, designs), 0.01)[:, None, None]
    return normalised(children + noise * random.standard_normal(parents.shape))


def on_spheres(loss: Loss) -> Loss:
    """A loss of unit vectors as a loss of vectors of any length."""

    def scaled(points: Floats) -> tuple[Floats, Floats]:
        lengths = np.sqrt(squared_lengths(points))[..., None]
        units = points / lengths
        values, slopes = loss(units)
        along = np.einsum("...m,...m->...", slopes, units)[..., None]
        return values, (slopes - along * units) / lengths

    return scaled


def polish_lines(terms: Loss, lines: Floats, steps: int) -> Floats:
    """Minimise the largest term over unit vectors. Slopes are indexed by term, line, component."""
    count, dimension = lines.shape
    tangents = np.linalg.svd(lines[:, None])[2][:, 1:]
    unit = 0.2  # SLSQP's first steps have length near one, which would leave the basin

    def moved(point: Floats) -> Floats:
        shifts: Floats = np.einsum("nt,ntm->nm", point.reshape(count, -1), tangents)
        return lines + unit * shifts

    def flat_terms(point: Floats) -> tuple[Floats, Floats]:
        vectors = moved(point)
        lengths = np.sqrt(squared_lengths(vectors))[:, None]
        units = vectors / lengths
        values, slopes = terms(units)
        frames = tangents - (tangents @ units[:, :, None]) * units[:, None]
        chained = slopes.transpose(1, 0, 2) @ (frames * (unit / lengths[:, :, None])).swapaxes(1, 2)
        return values, chained.transpose(1, 0, 2).reshape(len(values), -1)

    return normalised(moved(minimise_largest(flat_terms, np.zeros(count * (dimension - 1)), steps)))
