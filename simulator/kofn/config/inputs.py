"""The files that a config names, each read once."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.model.part import Reader


class _File(Protocol):
    @property
    def sha256(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def notes(self) -> Sequence[str]: ...


File = TypeVar("File", bound=_File)


class Inputs:
    """Reads files, and records in `hashes` and `notes` what they held and how they were read."""

    def __init__(self, hashes: dict[Path, str], notes: list[str]) -> None:
        self.hashes, self.notes = hashes, notes
        self._read: dict[object, Any] = {}

    def reader(self, folder: Path) -> Reader:
        """What a part reads its file with, in a config that lies in `folder`."""
        return lambda read, name, **options: self.read(read, folder, name, **options)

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
