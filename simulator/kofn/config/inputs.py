"""The files that a config names, each read once."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.files.designs import DesignFile
from kofn.files.series import SeriesFile, read_series
from kofn.files.signals import SignalFile, read_signal
from kofn.model.harvest import FileHarvest
from kofn.model.signals import FileSignal

File = TypeVar("File", DesignFile, SignalFile, SeriesFile)


class Inputs:
    """Reads files, and records in `hashes` and `notes` what they held and how they were read."""

    def __init__(self, hashes: dict[Path, str], notes: list[str]) -> None:
        self.hashes, self.notes = hashes, notes
        self._read: dict[object, Any] = {}

    def signal(self, signal: FileSignal, folder: Path) -> SignalFile:
        return self.read(
            read_signal,
            folder,
            signal.file,
            columns=signal.columns,
            magnitude=signal.magnitude,
            direction_deg=signal.direction_deg,
            missing=signal.missing,
        )

    def harvest(self, harvest: FileHarvest, folder: Path) -> SeriesFile:
        options = {"column": harvest.column, "missing": harvest.missing}
        return self.read(read_series, folder, harvest.file, **options)

    def read(self, read: Callable[..., File], folder: Path, name: str, **options: object) -> File:
        """`read(path, **options)` for a file named in a config that lies in `folder`."""
        if "\0" in name:
            raise InputError("A file's name cannot hold a null character. Remove it.")
        path = folder / os.path.expanduser(name)
        key = (read, path, repr(sorted(options.items())))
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
