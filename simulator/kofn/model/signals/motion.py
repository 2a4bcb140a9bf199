"""Simulating a signal from its linear law, for any number of rounds.

An unstable state soon dwarfs the noise, which is then lost in rounding. So once it is far from the
origin, the origin is moved to it, and a filter is told. That changes no error.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import RunError
from kofn.model.dynamics import Dynamics
from kofn.model.part import Sizes
from kofn.model.signals.base import Reach, Signal, Source
from kofn.model.streams import Streams

_FAR = 1e8  # times the resolution: here the origin moves, if it may
_TOO_FAR = 1e13  # and here rounding is a thousandth of the noise


class MovingSignal(Signal):
    """A signal that is made from its `dynamics`, which is all that a subclass needs."""

    can_outgrow_noise = True

    @property
    def can_skip_rounds(self) -> bool:
        return True

    def dynamics(self, sizes: Sizes) -> Dynamics:
        raise NotImplementedError

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        return self.start_within(streams, sizes, Reach(math.inf, ""))

    def start_within(self, streams: Streams, sizes: Sizes, reach: Reach) -> Source:
        return _Motion(self.dynamics(sizes), self.typical_size(), streams.start("signal"), reach)


class _Motion:
    def __init__(
        self, dynamics: Dynamics, scale: float, generator: np.random.Generator, reach: Reach
    ) -> None:
        self.dynamics, self.generator, self.fixed_by = dynamics, generator, reach.fixed_by
        self.state, self.round = scale * generator.standard_normal(len(dynamics.transition)), 0
        self.usual = self._laws(np.arange(2))
        usual_size = max(scale, math.sqrt(dynamics.process_noise.max()))
        resolution = reach.resolution or usual_size
        self.limit = _TOO_FAR * resolution
        if not reach.fixed_by:  # but a signal that is merely large keeps its place
            self.limit = max(_FAR * resolution / max(dynamics.growth(), 1), 10 * usual_size)

    def _laws(self, steps: Ints) -> tuple[Floats, Floats]:
        laws = self.dynamics.over(steps)
        return laws.transition, laws.noise_root()

    def __call__(self, rounds: Ints, out: Floats) -> Floats | None:
        kinds, laws = rounds - np.concatenate(([self.round], rounds[:-1])), self.usual
        if kinds.max() > 1:
            steps, kinds = np.unique(kinds, return_inverse=True)
            laws = self._laws(steps)
        draws, shifts = np.zeros((2, len(rounds), len(self.state)))
        self.generator.standard_normal(out=draws)
        advance = _advance if len(rounds) == 1 else _compiled_advance()
        has_moved = advance(*laws, kinds, draws, self.state, self.limit, out, shifts)
        self.round = int(rounds[-1])
        if has_moved and self.fixed_by:
            raise RunError(
                f"By round {rounds[shifts.any(axis=1).argmax()]:,} the signal has grown past "
                f"{self.limit:.1g}, where rounding begins to swamp the noise. Its origin cannot be "
                f"moved, since that would change what {self.fixed_by} does. Run fewer rounds."
            )
        return shifts if has_moved else None


def _advance(
    transitions: Floats, roots: Floats, kinds: Ints, draws: Floats, state: Floats, limit: float,
    out: Floats, shifts: Floats,
) -> bool:  # fmt: skip
    """Move `state` by each row's kind of law. Returns whether any of the `shifts` is not 0."""
    size, has_moved = len(state), False
    for row in range(len(kinds)):
        kind, is_far = kinds[row], False
        for i in range(size):
            value = 0.0
            for j in range(size):
                value += transitions[kind, i, j] * state[j] + roots[kind, i, j] * draws[row, j]
            shifts[row, i] = value
            is_far |= abs(value) > limit
        for i in range(size):
            state[i] = 0.0 if is_far else shifts[row, i]
            shifts[row, i] -= state[i]
        for i in range(out.shape[1]):
            out[row, i] = state[i]
        has_moved |= is_far
    return has_moved


@cache
def _compiled_advance() -> Callable[..., bool]:
    from kofn.base.compiled import jit

    return jit(_advance)
