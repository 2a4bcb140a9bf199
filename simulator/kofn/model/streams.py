"""Random numbers keyed by seed, replication and purpose."""

import hashlib
import signal
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Floats
from kofn.base.compiled import jit
from kofn.base.interrupts import on_interrupt

_WORTH_COMPILED = 10_000  # numbers; handing a generator to compiled code costs about 20 µs


class Streams:
    """One generator for each purpose, given a fresh state for each replication.

    The state is a 256-bit hash of the key. That costs 2 µs, where a new generator costs 18.
    """

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.replication = 0
        self._generators: dict[str, np.random.Generator] = {}

    def start(self, purpose: str) -> np.random.Generator:
        """The generator for this purpose, at the start of the current replication."""
        generator = self._generators.get(purpose)
        if generator is None:
            generator = self._generators[purpose] = np.random.Generator(np.random.SFC64(0))
        generator.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": self.state(purpose)},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return generator

    def state(self, purpose: str) -> NDArray[np.uint64]:
        """The four words from which that generator starts, for compiled code to draw from."""
        key = f"{self.seed} {self.replication} {purpose}".encode()
        return np.frombuffer(hashlib.blake2b(key, digest_size=32).digest(), "<u8")


@partial(jit, arrays_only=False)
def _normals(generator: np.random.Generator, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = generator.standard_normal()


def fill_normal(generator: np.random.Generator, out: Floats) -> None:
    """Numba draws the same numbers as NumPy from a generator, in two thirds of the time."""
    if out.size < _WORTH_COMPILED or not out.flags.c_contiguous:
        generator.standard_normal(out=out)
    else:
        # Numba crashes if Ctrl-C raises while it unpacks a generator, so the signal waits.
        caught: list[int] = []
        with on_interrupt(lambda number, _: caught.append(number)):
            _normals(generator, out.reshape(-1))
        if caught:
            signal.raise_signal(signal.SIGINT)
