"""A config written out whole, for the manifest and the report."""

import io
import os
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from kofn.config import sweep
from kofn.config.cells import Cell
from kofn.config.layers import Tree
from kofn.settings.fields import plain
from kofn.settings.yaml_tree import Node

_PATH_KEYS = ("file", "scenario", "candidates", "keep")
_TEXT_KEYS = ("label", "column", "columns", "magnitude", "direction_deg", *_PATH_KEYS)


def _relative(path: Path, folder: Path) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.abspath(path)


def _typed(node: Node, key: str, folder: Path) -> Any:
    """Plain data in which numbers are numbers, and paths start from the config's folder."""
    value, key = node.value, key.rpartition(".")[2]
    if isinstance(value, dict):
        return {name: _typed(item, name, folder) for name, item in value.items()}
    if isinstance(value, list):
        key = "vectors" if key in ("candidates", "keep") else key  # rows, not a file
        return [_typed(item, key, folder) for item in value]
    if value is None:
        return None
    text = sweep.label(node)
    is_path = key in _PATH_KEYS or (key == "designs" and "." in text)
    if is_path and node.location.folder != folder and not text.startswith("~"):
        return text if os.path.isabs(text) else _relative(node.location.folder / text, folder)
    return text if key in _TEXT_KEYS else sweep.as_typed(text)


def resolved_config(tree: Tree, cell: Cell, folder: Path) -> dict[str, Any]:
    """The config with its defaults filled in from `cell`. Swept keys stay as they were typed."""
    typed = _typed(Node(tree, next(iter(tree.values())).location), "", folder)
    swept = {key.partition(".")[0] for key in cell.point}
    if "scenario" in swept:
        return dict(typed)
    config = {key: v for key, v in plain(cell.config).items() if key not in swept}
    if "designs" in config:
        config["designs"] = [plain(choice, given_only=True) for choice in cell.config.designs]
    if cell.config.precision is None:
        config.pop("max_replications", None)
    if cell.config.schedule.is_own and "schedule" in config:
        config["schedule"] = cell.config.schedule.title()
    if cell.config.duration or "rounds" in swept:
        config.pop("rounds", None)
    for key, part in cell.model.parts():
        if part.content and key in config:
            path = (key, *part.file_key)
            reduce(getitem, path[:-1], config)["file"] = reduce(getitem, path, typed)
    return config | {key: typed[key] for key in (*sorted(swept), "sweep") if key in typed}


def typed_config(tree: Tree, folder: Path) -> str:
    """The keys that the user gave, from all files and overrides, as one YAML text."""
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style = None
    writer.representer.sort_base_mapping_type_on_output = False
    for key, node in tree.items():
        value = _typed(node, key, folder)
        writer.default_flow_style = None if isinstance(value, dict | list) else False
        writer.representer.default_flow_style = writer.default_flow_style
        writer.dump({key: value}, text)
    return text.getvalue()
