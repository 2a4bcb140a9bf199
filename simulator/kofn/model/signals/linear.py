"""The signals that follow a linear law with normal process noise."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.text import plural
from kofn.model.dynamics import Dynamics
from kofn.model.part import Objection, Sizes
from kofn.model.signals.motion import MovingSignal
from kofn.settings import quantities
from kofn.settings.fields import Duration, Problems, Size, reader, refusal, several


class GaussMarkov(MovingSignal):
    """Each component wanders, and is drawn back to 0, so that it keeps its variance."""

    model: Literal["gauss_markov"] = "gauss_markov"
    scale: Size = 1.0
    """Standard deviation of each component."""
    time_constant: Duration
    """The time in which its correlation falls to 1/e."""

    def dynamics(self, sizes: Sizes) -> Dynamics:
        decay, identity = sizes.period / self.time_constant, np.eye(sizes.dimension)
        added = -math.expm1(-2 * decay) * self.scale**2
        return Dynamics(math.exp(-decay) * identity, added * identity)


class ConstantVelocity(MovingSignal):
    """A position whose acceleration is white noise. Its state is M positions, then M velocities."""

    model: Literal["constant_velocity"] = "constant_velocity"
    scale: Size = 1.0
    """Standard deviation of each position, and of each velocity per second, in the first round."""
    intensity: Size
    """The variance that each velocity gains in a second."""

    def dynamics(self, sizes: Sizes) -> Dynamics:
        period, identity = sizes.period, np.eye(sizes.dimension)
        noise = np.array([[period**3 / 3, period**2 / 2], [period**2 / 2, period]])
        transition = np.array([[1, period], [0, 1]])
        return Dynamics(np.kron(transition, identity), np.kron(self.intensity * noise, identity))


def _square(value: object) -> tuple[tuple[float, ...], ...]:
    """A square matrix as a list of rows. A bare number is one of 1 × 1."""
    given, rows = value if isinstance(value, list | tuple) else [value], []
    if not 1 <= len(given) <= limits.DIMENSION:
        raise ValueError(f"has {len(given)} rows. Give from 1 to {limits.DIMENSION}.")
    for place, row in enumerate(given):
        try:
            rows.append(several(quantities.number)[0].func(row))
            if max(map(abs, rows[-1])) > limits.SIMULATED_SIZE:
                raise ValueError(f"has a number past {limits.SIMULATED_SIZE:g}. Use another unit.")
            if len(rows[-1]) != len(given):
                raise ValueError(
                    f"has {plural(len(rows[-1]), 'number')}, in a matrix of "
                    f"{plural(len(given), 'row')}. Make it square, as in [[1, 1], [0, 1]]."
                )
        except ValueError as error:
            raise refusal([((place,), str(error))]) from None
    return tuple(rows)


_Matrix = Annotated[
    tuple[tuple[float, ...], ...], *reader(_square, {"type": ["array", "number", "string"]})
]


class Linear(MovingSignal):
    """A state that moves by x ← F·x + v in each round. Its first M components are the signal."""

    model: Literal["linear"] = "linear"
    scale: Size = 1.0
    """Standard deviation of each component of the state in the first round."""
    transition: _Matrix
    """F, as a list of rows."""
    process_noise: _Matrix
    """The covariance of v, as a list of rows."""

    def problems(self) -> Problems:
        noise, size = np.array(self.process_noise), len(self.transition)
        if len(noise) != size:
            shapes = f"is {len(noise)} × {len(noise)}, but transition is {size} × {size}"
            yield "process_noise", f"{shapes}. Give both a row for each component of the state."
        elif flaw := _flaw_as_covariance(noise):
            yield "process_noise", f"is no covariance: {flaw}"

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        if (size := len(self.transition)) < sizes.dimension:
            message = (
                f"is {size} × {size}, but the signal has {sizes.dimension} components. "
                "Give it a row for each, or lower dimension."
            )
            yield Objection(("transition",), message, ("dimension",))

    @property
    def usual_components(self) -> int:
        return len(self.transition)

    @property
    def can_skip_rounds(self) -> bool:
        return self.dynamics().growth() <= 1  # or else one jump may overflow

    def dynamics(self, sizes: Sizes | None = None) -> Dynamics:
        noise = np.array(self.process_noise)
        return Dynamics(np.array(self.transition), (noise + noise.T) / 2)


def _flaw_as_covariance(matrix: Floats) -> str:
    """What is wrong with it, with the cure, or "". Each component may have its own unit."""
    if (variances := matrix.diagonal()).min() < 0:
        return f"its diagonal is negative in row {variances.argmin() + 1}. Give variances there."
    bounds = np.sqrt(np.outer(variances, variances))
    if len(uneven := np.argwhere(np.abs(matrix - matrix.T) > 1e-9 * bounds)):
        row, column = uneven[0] + 1
        return f"row {row}, column {column} is not row {column}, column {row}. Make it symmetric."
    least = np.linalg.eigvalsh(matrix / np.where(bounds > 0, bounds, 1))[0]
    if least < -1e-9 or matrix[bounds == 0].any():
        return (
            "it gives some direction a negative variance. Lower the numbers off its diagonal, or "
            "write them all with more digits."
        )
    return ""
