"""Designs that are proven optimal, for all three objectives. docs/mathematics.md has the proofs.

The plane with K = 2 and 3 is from Achanta, Dasgupta and Xu, "Sensing with Optimal Matrices".
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import from_angles

_PAPER = "theorem of Achanta, Dasgupta and Xu"


class Theorem(NamedTuple):
    """An optimum. In the plane, sensor i lies at π·i/`directions`, modulo π."""

    basis: str
    sigma_min: float
    directions: int


def _repeated_pair(angle: float) -> float:
    """σmin of two equal sensors and a third at this angle, from det G = 2 sin²."""
    determinant = 2 * math.sin(angle) ** 2
    return math.sqrt(2 * determinant / (3 + math.sqrt(9 - 4 * determinant)))


def find_theorem(sensors: int, active: int, dimension: int) -> Theorem | None:
    """The theorem that covers these sizes, if there is one."""
    if dimension == 1:
        return Theorem("all unit designs on a line are alike", math.sqrt(active), 1)
    if dimension == 2 and active == 2:
        sigma_min = math.sqrt(2) * math.sin(math.pi / (2 * sensors))
        return Theorem(f"{_PAPER} for K = 2", sigma_min, sensors)
    if dimension == 2 and active == 3:
        if sensors in (3, 5):
            resultant = abs(1 + 2 * math.cos(2 * math.pi / sensors))
            sigma_min = math.sqrt((3 - resultant) / 2)
            return Theorem(f"{_PAPER} for K = 3, N = {sensors}", sigma_min, sensors)
        directions = (sensors + 1) // 2
        case = "odd N ≥ 7" if sensors % 2 else "even N"
        sigma_min = _repeated_pair(math.pi / directions)
        return Theorem(f"{_PAPER} for K = 3, {case}", sigma_min, directions)
    if active == sensors:
        return Theorem("tight frame, optimal for K = N", math.sqrt(sensors / dimension), sensors)
    if active == sensors - 1:
        sigma_min = math.sqrt(sensors / dimension - 1)
        return Theorem("tight frame, optimal for K = N − 1", sigma_min, sensors)
    return None


def evenly_spaced(sensors: int, directions: int) -> Floats:
    """Sensor i at π·i/`directions` modulo π, with repeats exact to the last bit."""
    return from_angles(np.pi * (np.arange(sensors) % directions) / directions)


def tight_frame(sensors: int, dimension: int) -> Floats:
    """Unit vectors with G = (N/M)·I: sampled sines and cosines, which are orthogonal."""
    frequencies = np.arange(dimension - 1, 0, -2)
    phases = np.pi * (np.outer(np.arange(sensors), frequencies) % (2 * sensors)) / sensors
    constant = np.full((sensors, dimension % 2), math.sqrt(0.5))
    waves: Floats = np.hstack([np.cos(phases), np.sin(phases), constant])
    return waves * math.sqrt(2 / dimension)


def theorem_design(theorem: Theorem, sensors: int, dimension: int) -> Floats:
    """The vectors that attain a theorem's optimum."""
    if dimension == 1:
        return np.ones((sensors, 1))
    if dimension == 2:
        return evenly_spaced(sensors, theorem.directions)
    return np.eye(sensors) if sensors == dimension else tight_frame(sensors, dimension)
