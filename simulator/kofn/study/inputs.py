"""The designs and the signal that a config brings with it, each read once."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from kofn import geometry, limits
from kofn.arrays import Floats
from kofn.errors import InputError
from kofn.files.decode import shown
from kofn.files.designs import DesignFile, read_design
from kofn.files.signals import SignalFile, read_signal
from kofn.network.signals import FileSignal
from kofn.study.settings import DesignChoice

File = TypeVar("File", DesignFile, SignalFile)


@dataclass(frozen=True, eq=False)
class Given:
    """A design that the user supplies."""

    vectors: Floats
    names: tuple[str, ...] | None = None


class Inputs:
    def __init__(self, hashes: dict[Path, str], notes: list[str]) -> None:
        self.hashes, self.notes = hashes, notes
        self._read: dict[object, Any] = {}

    def design(self, choice: DesignChoice, folder: Path, dimension: int | None) -> Given:
        if choice.file:
            file = self._file(read_design, folder, choice.file, dimension=dimension)
            given = Given(file.vectors, file.names)
        elif choice.angles_deg:
            given = Given(geometry.from_angles(np.radians(np.remainder(choice.angles_deg, 360))))
        else:
            given = Given(np.array(choice.vectors))
        sensors, size = given.vectors.shape
        if sensors > limits.SIMULATED_SENSORS or size > limits.DIMENSION:
            raise InputError(
                f"A study takes at most {limits.SIMULATED_SENSORS:,} sensors in dimension "
                f"{limits.DIMENSION}. Cut the design down."
            )
        if not 1 / limits.SIMULATED_SIZE <= np.abs(given.vectors).max() <= limits.SIMULATED_SIZE:
            raise InputError(
                f"The vectors must be of a size from {1 / limits.SIMULATED_SIZE:g} to "
                f"{limits.SIMULATED_SIZE:g}. Use another unit."
            )
        return given

    def signal(self, signal: FileSignal, folder: Path) -> SignalFile:
        return self._file(
            read_signal,
            folder,
            signal.file,
            columns=signal.columns,
            magnitude=signal.magnitude,
            direction_deg=signal.direction_deg,
        )

    def _file(self, read: Callable[..., File], folder: Path, name: str, **options: object) -> File:
        if "\0" in name:
            raise InputError("A file's name cannot hold a null character. Remove it.")
        path = folder / os.path.expanduser(name)
        key = (read, path, *options.values())
        if key not in self._read:
            try:
                file: File = read(path, **options)
                self._read[key] = file
                self.hashes[path] = file.sha256
                self.notes += [f"{shown(path)}: {text}" for text in (file.description, *file.notes)]
            except InputError as error:
                self._read[key] = error
        if isinstance(self._read[key], InputError):
            raise self._read[key]
        found: File = self._read[key]
        return found
