"""Random numbers keyed by seed, replication and purpose."""

import hashlib

import numpy as np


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
        key = f"{self.seed} {self.replication} {purpose}".encode()
        words = np.frombuffer(hashlib.blake2b(key, digest_size=32).digest(), "<u8")
        generator.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": words},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return generator
