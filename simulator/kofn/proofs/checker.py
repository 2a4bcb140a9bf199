"""Verify a certificate that bounds the worst-case σmin of every design in the plane.

This file stands alone: `python checker.py FILE` needs only mpmath, for intervals round cosines.
All other arithmetic is on integers and fractions.

The argument
------------
Write a unit sensor at angle θ as z = exp(2iθ). K sensors have σmin² = (K − |Σ z|)/2. So the claim
"no design has a worst σmin above b" says that every design has a K-subset with |Σ z| ≥ r, where
r = K − 2b².

1. Sort the doubled angles φ, and turn the design so that the sensor with the greatest
   φ_i − 2πi/N is sensor 0, at angle 0. Then 0 ≤ φ_i ≤ 2πi/N, and the φ_i ascend. That box is the
   root of the tree.
2. A split of sensor i at angle a has two children. In the first φ_i ≤ a, and so φ_j ≤ a for j ≤ i.
   In the second φ_i ≥ a, and so φ_j ≥ a for j ≥ i. The leaves therefore cover the root.
3. A leaf gives K-subsets S, each with a multiplier v_S, which is a vector in the plane. Let c_i be
   the sum of v_S over the subsets that hold sensor i. By Cauchy–Schwarz,

       max |Σ_S z| · Σ |v_S|  ≥  Σ_S v_S · (Σ_S z)  =  Σ_i c_i · z_i.

   The leaf holds if the least c_i · z_i on each sensor's arc, summed, is at least r Σ |v_S|.
4. No leaf need show r ≥ 0. Nor r ≥ 1 for K = N − 1: with Z the sum of all the z, the mean of
   |Z − z_i|² is 1 + |Z|²(N − 2)/N.

The file
--------
A JSON object with the keys in `KEYS`, of which `tree` comes last. The design `angles_deg` must
attain `sigma_min`. Decimals mean exactly what is written. `tree` lists the nodes depth first:

    {"sensor": i, "split": a}       a counts steps, of which a full turn has N · STEPS
    {"subsets": [s, ...], "multipliers": [[x, y], ...]}       bit i of s is set if S holds sensor i
"""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple, TextIO

from mpmath.ctx_iv import MPIntervalContext

FORMAT = "kofn certificate 1"
KEYS = {"format", "sensors", "active", "sigma_min_upper_bound", "sigma_min", "angles_deg", "tree"}
STEPS = 2**16
TOLERANCE = Fraction(1, 10**5)  # a design this close to the bound, relatively, counts as proven

MOST_SENSORS = 50
MOST_BYTES = 300_000_000
MOST_DEPTH = 2000
MOST_CHARACTERS = 2**16  # in one node, or before the tree
MOST_MULTIPLIER = 2**53

ONE = 2**64  # cosines, sines and lengths are integers in units of 1/ONE
ERROR = 2  # and a cosine or sine is wrong by at most this many units

_intervals = MPIntervalContext()
_intervals.prec = 128


class Refusal(ValueError):
    """The file does not prove its claim. The message says why."""


class Verified(NamedTuple):
    """What a certificate proves: sigma_min ≤ the best worst-case σmin ≤ sigma_min_upper_bound."""

    sensors: int
    active: int
    sigma_min: Fraction
    sigma_min_upper_bound: Fraction
    angles_deg: list[Fraction]
    leaves: int

    @property
    def proven(self) -> bool:
        return self.sigma_min_upper_bound <= self.sigma_min * (1 + TOLERANCE)


def require(condition: bool, reason: str) -> None:
    if not condition:
        raise Refusal(reason)


# The mathematics


@lru_cache(maxsize=2**16)
def phasor(numerator: int, denominator: int) -> tuple[int, int]:
    """The cosine and sine of this fraction of a turn, each within ERROR."""
    angle = 2 * _intervals.pi * numerator / denominator
    cos, sin = _intervals.cos(angle) * ONE, _intervals.sin(angle) * ONE
    x, y = int(cos.a), int(sin.a)
    require(abs(cos - x).b <= ERROR and abs(sin - y).b <= ERROR, "mpmath's interval is too wide.")
    return x, y


def length_above(x: int, y: int) -> int:
    """At least the length of (x, y), in units of 1/ONE."""
    return math.isqrt((x * x + y * y) * ONE * ONE) + 1


def least_on_arc(x: int, y: int, low: int, high: int, turn: int) -> int:
    """At most the least x cos φ + y sin φ for φ from `low` to `high` steps, in units of 1/ONE."""
    (cos_low, sin_low), (cos_high, sin_high) = phasor(low, turn), phasor(high, turn)
    error = ERROR * (abs(x) + abs(y))
    # An arc of under half a turn holds the trough only if the slope goes from down to up on it.
    may_fall = y * cos_low - x * sin_low <= error
    may_rise = y * cos_high - x * sin_high >= -error
    if 2 * (high - low) >= turn or (low < high and may_fall and may_rise):
        return -length_above(x, y)
    return min(x * cos_low + y * sin_low, x * cos_high + y * sin_high) - error


def leaf_holds(
    terms: list[tuple[int, int, int]], low: list[int], high: list[int], active: int, r: Fraction
) -> bool:
    """Steps 3 and 4, for terms (subset, x, y) and the box from `low` to `high`."""
    sensors = len(low)
    if r <= (1 if active == sensors - 1 else 0):
        return True
    total = 0
    for i in range(sensors):
        sum_x = sum_y = 0
        for subset, x, y in terms:
            if subset >> i & 1:
                sum_x, sum_y = sum_x + x, sum_y + y
        total += least_on_arc(sum_x, sum_y, low[i], high[i], sensors * STEPS)
    lengths = sum(length_above(x, y) for _, x, y in terms)
    return total > 0 and total * r.denominator >= r.numerator * lengths


def check_tree(nodes: Iterator[Any], sensors: int, active: int, bound: Fraction) -> int:
    """Steps 1 and 2. The boxes are worked out here, never read. Returns the number of leaves."""
    r = active - 2 * bound**2
    uncovered = [([0] * sensors, [i * STEPS for i in range(sensors)])]
    leaves = 0
    for number, node in enumerate(nodes):
        place = f"Node {number:,} of the tree (counted from 0)"
        require(bool(uncovered), f"{place} comes after the tree is complete.")
        low, high = uncovered.pop()
        if isinstance(node, dict) and node.keys() == {"sensor", "split"}:
            i, split = node["sensor"], node["split"]
            require(is_whole(i, 0, sensors - 1), f"{place} names no sensor of the {sensors}.")
            require(is_whole(split, low[i] + 1, high[i] - 1), f"{place} splits outside its arc.")
            require(len(uncovered) < MOST_DEPTH, f"{place} is over {MOST_DEPTH:,} levels deep.")
            uncovered.append((low[:i] + [max(end, split) for end in low[i:]], high))
            uncovered.append((low, [min(end, split) for end in high[: i + 1]] + high[i + 1 :]))
        else:
            terms = read_leaf(node, sensors, active, place)
            holds = leaf_holds(terms, low, high, active, r)
            require(holds, f"{place} is a leaf whose multipliers do not prove the bound.")
            leaves += 1
    require(not uncovered, "A leaf is missing, so the tree does not cover every design.")
    return leaves


def attains(angles_deg: list[Fraction], active: int, sigma_min: Fraction) -> bool:
    """Whether every K-subset of the design has at least this σmin.

    The subset with the longest sum holds the K phasors nearest that sum's direction. They are
    neighbours on the circle, so the N windows of K neighbours include it.
    """
    turns = sorted(angle / 180 % 1 for angle in angles_deg)
    points = [phasor(turn.numerator, turn.denominator) for turn in turns]
    for first in range(len(points)):
        window = (points + points)[first : first + active]
        x, y = (abs(sum(parts)) + active * ERROR for parts in zip(*window, strict=True))
        if Fraction(length_above(x, y), ONE * ONE) > active - 2 * sigma_min**2:
            return False
    return True


def check(source: BinaryIO, progress: Callable[[float], None] = lambda share: None) -> Verified:
    """Verify a certificate, or raise `Refusal`. `progress` is told the share that has been read."""
    size = source.seek(0, io.SEEK_END)
    require(size <= MOST_BYTES, f"It has {size:,} bytes, and the limit is {MOST_BYTES:,}.")
    source.seek(0)
    with io.TextIOWrapper(source, encoding="utf-8-sig", errors="replace") as file:
        head, rest = read_head(file)
        sensors, active, angles = head["sensors"], head["active"], head["angles_deg"]
        whole = "must be a whole number from 2 to"
        require(is_whole(sensors, 2, MOST_SENSORS), f"sensors {whole} {MOST_SENSORS}.")
        require(is_whole(active, 2, sensors), f"active {whole} {sensors}.")
        one_each = isinstance(angles, list) and len(angles) == sensors
        require(one_each, f"angles_deg must list an angle for each of the {sensors} sensors.")
        angles = [exact(angle, "Each of angles_deg") for angle in angles]
        value, bound = (exact(head[key], key) for key in ("sigma_min", "sigma_min_upper_bound"))
        require(attains(angles, active, value), "The design does not attain its sigma_min.")
        require(value <= bound, "The bound is false, as the file's own design beats it.")
        nodes = read_nodes(file, rest, lambda read: progress(read / max(size, read)))
        leaves = check_tree(nodes, sensors, active, bound)
    return Verified(sensors, active, value, bound, angles, leaves)


# Reading the file, a node at a time so that memory stays small whatever it holds


def is_whole(value: Any, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def exact(value: Any, name: str) -> Fraction:
    reason = f"{name} must be a number from 0 to 360, with at most 30 decimals."
    require(type(value) in (int, Decimal) and 0 <= value <= 360, reason)
    require(-30 <= int(Decimal(value).as_tuple().exponent) <= 30, reason)
    return Fraction(value)


def read_leaf(node: Any, sensors: int, active: int, place: str) -> list[tuple[int, int, int]]:
    is_leaf = isinstance(node, dict) and node.keys() == {"subsets", "multipliers"}
    require(is_leaf, f"{place} is neither a split nor a leaf.")
    subsets, multipliers = node["subsets"], node["multipliers"]
    paired = type(subsets) is type(multipliers) is list and len(subsets) == len(multipliers)
    require(paired, f"{place} must list one multiplier for each subset.")
    terms = []
    for subset, pair in zip(subsets, multipliers, strict=True):
        if not is_whole(subset, 0, 2**sensors - 1) or subset.bit_count() != active:
            raise Refusal(f"{place} has a subset that is not {active} of {sensors} sensors.")
        x, y = pair if type(pair) is list and len(pair) == 2 else (None, None)
        if not (type(x) is type(y) is int and abs(x) + abs(y) <= MOST_MULTIPLIER):
            raise Refusal(f"{place} has a multiplier that is not two integers of usable size.")
        terms.append((subset, x, y))
    return terms


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError("a repeated key")
    return found


_decoder = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=without_repeats)
_UNREADABLE = (ValueError, ArithmeticError, RecursionError)
_OPENING = re.compile(r'"tree"\s*:\s*\[\s*')
_SEPARATOR = re.compile(r"\s*([,\]])\s*")


def read_head(file: TextIO) -> tuple[dict[str, Any], str]:
    """The keys before the tree, and the text that was read beyond the tree's opening bracket."""
    text = file.read(MOST_CHARACTERS)
    opening = _OPENING.search(text)
    if opening is None:
        raise Refusal('It is not a certificate: it has no list called "tree" near its start.')
    try:
        head = _decoder.decode(text[: opening.end()] + "]}")
    except _UNREADABLE:
        raise Refusal("The text before the tree is not valid JSON, or repeats a key.") from None
    require(head.keys() == KEYS, f"Its keys must be {', '.join(sorted(KEYS))}, with tree last.")
    require(head["format"] == FORMAT, f'Its format is not "{FORMAT}".')
    return head, text[opening.end() :]


def read_nodes(file: TextIO, text: str, progress: Callable[[int], None]) -> Iterator[Any]:
    """The items of the tree, starting from `text`. `progress` is told the characters read."""
    position = read = number = 0
    require(not text.startswith("]"), "The tree is empty, so it covers no design.")
    ended = False
    while not ended:
        if len(text) - position < MOST_CHARACTERS and (more := file.read(4 * MOST_CHARACTERS)):
            text, position, read = (text[position:] + more).lstrip(), 0, read + len(more)
            require(read <= MOST_BYTES, f"It has more than {MOST_BYTES:,} bytes.")
            progress(read)
        try:
            node, end = _decoder.raw_decode(text, position)
            separator = _SEPARATOR.match(text, end)
        except _UNREADABLE:
            separator = None
        if separator is None:
            raise Refusal(f"Node {number:,} of the tree is cut short, too long or not valid JSON.")
        yield node
        position, number, ended = separator.end(), number + 1, separator[1] == "]"
    ending = text[position:] + file.read(MOST_CHARACTERS)
    closed = ending.strip() == "}"
    require(closed and not file.read(1), "The tree must be last: the file must end with a }.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: python checker.py FILE")
    try:
        with open(sys.argv[1], "rb") as certificate:
            verified = check(certificate)
    except (Refusal, OSError) as error:
        sys.exit(f"Refused. {error}")
    print(
        f"It holds. For {verified.active} of {verified.sensors} sensors, the best worst-case "
        f"sigma_min is from {float(verified.sigma_min)} to {float(verified.sigma_min_upper_bound)}."
    )
