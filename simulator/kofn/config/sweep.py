"""The points of a sweep."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.config.keys import Config
from kofn.config.layers import Tree, is_none
from kofn.model.own import is_object, name_of
from kofn.settings import quantities
from kofn.settings.fields import Settings, plain
from kofn.settings.yaml_tree import Node

Value = int | float | str
_RANGE = re.compile(r"\s*(-?\d{1,18})\s*\.\.\s*(-?\d{1,18})\s*", re.ASCII)


def _values(node: Node) -> list[Node]:
    """The items of an axis, where 5..16 stands for the whole numbers from 5 to 16."""
    values = []
    for item in node.value if isinstance(node.value, list) else [node]:
        if isinstance(item.value, str) and (ends := _RANGE.fullmatch(item.value)):
            first, last = int(ends[1]), int(ends[2])
            if abs(last - first) >= limits.SWEEP_CELLS:
                raise InputError(
                    f"{item.location}: the range {item.value} is past the limit of "
                    f"{limits.SWEEP_CELLS:,} cells. Use fewer values, or split the study."
                )
            step = 1 if first <= last else -1
            values += [Node(str(n), item.location) for n in range(first, last + step, step)]
        else:
            values.append(item)
    return values


def read_axes(sweep: Node | None, problems: list[str]) -> dict[str, list[Node]]:
    if sweep is None or is_none(sweep):
        return {}
    if not isinstance(sweep.value, dict):
        problems.append(
            f"{sweep.location}: sweep needs lists by key, as in {{sensors: [6, 8, 12]}}."
        )
        return {}
    axes = {}
    for key, node in sweep.value.items():
        values = _values(node)
        if key.partition(".")[0] == "sweep":
            problems.append(f"{node.location}: a sweep cannot sweep itself. List all keys in one.")
        elif not values or node.value is None:
            problems.append(
                f"{node.location}: sweep.{key} has no values. Give a list, or remove it."
            )
        elif len({as_typed(label(value)) for value in values}) < len(values):
            cure = "Keep one of them."
            if any(is_object(value.value) for value in values):
                cure = "Objects go by their class, so give each an attribute 'name' of its own."
            problems.append(f"{node.location}: sweep.{key} lists a value twice. {cure}")
        else:
            axes[key] = values
    if (cells := math.prod(map(len, axes.values()))) > limits.SWEEP_CELLS:
        size = f"{cells:,}" if cells < 1e15 else "too many"
        problems.append(
            f"{sweep.location}: the sweep has {size} cells, past the limit of "
            f"{limits.SWEEP_CELLS:,}. Use fewer values, or split the study."
        )
        return {key: values[:1] for key, values in axes.items()}
    return axes


def points(axes: dict[str, list[Node]]) -> Iterator[Tree]:
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))


def application_order(key: str) -> tuple[int, bool]:
    """A section is swept before its model, and its model before its other keys."""
    return key.count("."), not key.endswith(".model")


def label(node: Node) -> str:
    """A value on one line, much as it was typed."""
    value = node.value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {label(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(label, value)) + "]"
    if is_object(value):
        return name_of(value)
    return "none" if value is None else str(value)


def as_typed(text: str) -> Value:
    """The number that a piece of text is, or else the text."""
    for read in (quantities.count, quantities.number):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def column_value(config: Config, key: str, node: Node) -> Value:
    """What the summary shows for a swept value: SI numbers and standard names where possible."""
    value: Any = config
    for name in key.split("."):
        value = getattr(value, name, None)
    if isinstance(value, Settings):
        value = plain(value)
    return value if isinstance(value, Value) else as_typed(label(node))
