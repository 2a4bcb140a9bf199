"""What is fresh in each replication: random numbers, and the copies of a user's objects."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Streams:
    """One generator for each purpose, given a fresh state for each replication.

    The state is a 256-bit hash of seed, replication and purpose. That costs 2 µs, where a new
    generator costs 18.

    Args:
        seed: The model's seed.
        kind: The class of the generators.
    """

    def __init__(self, seed: int, kind: type[np.random.Generator] = np.random.Generator) -> None:
        self.seed, self._kind = seed, kind
        self._generators: dict[str, np.random.Generator] = {}
        self.begin(0)

    def begin(self, replication: int) -> None:
        """Go to the start of a replication."""
        self.replication = replication
        self.copies: dict[int, Any] = {}
        """This replication's copy of each of the user's objects, by the id of the original."""

    def start(self, purpose: str) -> np.random.Generator:
        """The one generator for this purpose, set back to the start of the replication."""
        generator = self._generators.get(purpose)
        if generator is None:
            generator = self._generators[purpose] = self._kind(np.random.SFC64(0))
        generator.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": self.state(purpose)},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return generator

    def separate(self, purpose: str) -> np.random.Generator:
        """Like `start`, for a caller that must not share its generator with an earlier one."""
        self._generators.pop(purpose, None)
        return self.start(purpose)

    def state(self, purpose: str) -> NDArray[np.uint64]:
        """The four words from which that generator starts, for compiled code to draw from."""
        key = f"{self.seed} {self.replication} {purpose}".encode()
        return np.frombuffer(hashlib.blake2b(key, digest_size=32).digest(), "<u8")
