"""The example configs and scenarios, written out for a user to edit."""

import json
from collections.abc import Iterator
from pathlib import Path

from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.config.schema import config_schema

SCHEMA_FILE = "kofn.schema.json"
_FOLDERS = ("configs", "scenarios")


def schema_text() -> str:
    """The JSON Schema of a config, as the text of a file."""
    return json.dumps(config_schema(), indent=2) + "\n"


def _templates() -> Iterator[tuple[Path, str]]:
    package = Path(__file__).parents[1]
    # An editable install runs from the checkout, where the folders are at the top.
    root = package / "templates" if (package / "templates").is_dir() else package.parents[1]
    yield Path(SCHEMA_FILE), schema_text()
    for folder in _FOLDERS:
        for path in sorted((root / folder).glob("*.yaml")):
            link = f"# yaml-language-server: $schema=../{SCHEMA_FILE}\n"
            yield path.relative_to(root), link + path.read_text(encoding="utf-8")
        for path in sorted((root / folder).glob("*.csv")):
            yield path.relative_to(root), path.read_text(encoding="utf-8")


def write_templates(folder: Path) -> tuple[list[Path], list[Path]]:
    """Write the example configs, the scenarios and the schema, never over a file.

    Args:
        folder: Where `configs/`, `scenarios/` and the schema go. It is made if it is missing.

    Returns:
        The files written, and those that were there already.
    """
    written, kept = [], []
    for name, text in _templates():
        path = folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists() or path.is_symlink():
                kept.append(path)
                continue
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
            written.append(path)
        except OSError as error:
            raise InputError(
                f"{shown(path)} cannot be written ({error.strerror}). Choose another folder."
            ) from None
    return written, kept
