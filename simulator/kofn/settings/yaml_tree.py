"""YAML as a tree that remembers where each value was written.

The tree is built from the parser's events, so no tag is ever constructed. Every scalar stays
the text that was typed; the key that receives it decides what it means.
"""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from kofn.base import limits
from kofn.base.decode import decode, read_bytes
from kofn.base.errors import InputError
from kofn.base.text import canonical, quote

_HARMLESS_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq")}
_NULLS = {"", "~", "null", "Null", "NULL"}
_BACKSLASH_CURE = (
    "between double quotes, a backslash starts an escape such as \\t. Write a Windows path with "
    "forward slashes, or between single quotes, as in 'C:\\data\\wind.csv'."
)
# What is left of C:\temp or data\new.csv once YAML has read \t and \n as escapes.
_ESCAPED = "[\x00-\x1f\x85\u2028\u2029]"
_MANGLED_PATH = re.compile(rf"^(?:[A-Za-z]:|\.\.?){_ESCAPED}|{_ESCAPED}[^.]{{0,255}}\.[A-Za-z]\w*$")


@dataclass(frozen=True, slots=True)
class Location:
    """Where a value was written: a file and line, or a source such as --set that has no lines."""

    source: str
    folder: Path
    """Relative paths written here start from this folder."""
    line: int | None = None

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}, line {self.line}"


@dataclass(frozen=True, slots=True)
class Node:
    """A value and where it was written.

    `size` counts the values in it, with aliases expanded, and `depth` its levels of nesting. Both
    are limited, so that a small file cannot expand to fill the memory.
    """

    value: Any
    """A dict of nodes by canonical key, a list of nodes, or a scalar."""
    location: Location
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        """The value as dicts, lists and scalars, without locations."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value


def read_yaml(path: Path, problems: list[str]) -> tuple[Node, bytes]:
    """The file's tree and bytes. Problems that leave the rest readable are added to `problems`."""
    data = read_bytes(path, limits.YAML_BYTES)
    return parse_yaml(decode(data, path), Location(str(path), path.parent, 1), problems), data


def parse_yaml(text: str, start: Location, problems: list[str]) -> Node:
    """The tree of one YAML document. Raises InputError if it cannot be read.

    Args:
        text: The document.
        start: Where it comes from.
        problems: Receives a sentence for each problem that leaves the rest readable.
    """
    builder = _Builder(start, problems)
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[-:,]))[ \xa0]+", lambda found: " " * len(found[0]), text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return builder.document(iter(YAML(typ="safe", pure=True).parse(text)))
    except InputError:
        raise
    except (YAMLError, AssertionError, ValueError, OverflowError, NotImplementedError) as error:
        raise InputError(_syntax_message(error, text, builder)) from None


def _syntax_message(error: Exception, text: str, builder: "_Builder") -> str:
    mark = getattr(error, "problem_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    lines = text.split("\n")
    if line < len(lines) and re.match(r" *\t", lines[line]):
        return f"{builder.at(line)}: the line is indented with a tab. Use spaces."
    problem = getattr(error, "problem", None) or getattr(error, "reason", None) or "bad syntax"
    opened = getattr(error, "context_mark", None)
    if opened and "quoted scalar" in str(getattr(error, "context", "")):
        quoted = lines[opened.line][opened.column :]
        if re.match(r'"[^"]*\\', quoted):
            return f"{builder.at(opened.line)}: {_BACKSLASH_CURE}"
    since = f" (in what starts on line {opened.line + 1})" if opened and opened.line < line else ""
    return (
        f"{builder.at(line)}: this is not valid YAML: {problem}{since}. Check the indentation, "
        "brackets and quotes; use spaces, not tabs; quote text that has ':' or starts with a sign."
    )


def _collection(value: dict[str, Node] | list[Node], location: Location, size: int) -> Node:
    children = value.values() if isinstance(value, dict) else value
    depth = 1 + max((child.depth for child in children), default=0)
    _check_limits(location, size, depth)
    return Node(value, location, size, depth)


def _check_limits(location: Location, size: int, depth: int) -> None:
    if depth > limits.YAML_DEPTH:
        raise InputError(
            f"{location}: nesting is past the limit of {limits.YAML_DEPTH}. Flatten it."
        )
    if size > limits.YAML_VALUES:
        raise InputError(
            f"{location}: with its aliases expanded, this passes the limit of "
            f"{limits.YAML_VALUES:,} values. Move long tables to a file of their own."
        )


class _Builder:
    """Makes nodes from the parser's events, counting values against the limits as it goes."""

    def __init__(self, start: Location, problems: list[str]) -> None:
        self.start, self.problems = start, problems
        self.anchors: dict[str, Node] = {}
        self.values = 0
        self.last_scalar = ""

    def at(self, line: int) -> Location:
        return self.start if self.start.line is None else replace(self.start, line=line + 1)

    def document(self, stream: Iterator[Any]) -> Node:
        root = None
        for event in stream:
            if isinstance(event, events.NodeEvent):
                node = self.node(event, stream, 1)
                if root is not None and node.value is not None:
                    raise InputError(f"{node.location}: a second YAML document. Remove the '---'.")
                root = node if node.value is not None else root
        return root or Node(None, self.start)

    def node(self, event: Any, stream: Iterator[Any], depth: int) -> Node:
        location, before = self.at(event.start_mark.line), self.values
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(
                    f"{location}: the alias {quote('*' + event.anchor)} has no finished anchor "
                    "above it. Define the anchor first, outside the value that uses it."
                )
            self.values += self.anchors[event.anchor].size
            _check_limits(location, self.values, depth)
            return self.anchors[event.anchor]
        self.values += 1
        _check_limits(location, self.values, depth)
        if event.tag is not None and str(event.tag) not in _HARMLESS_TAGS:
            raise InputError(f"{location}: the tag {quote(event.tag)} is not allowed. Remove it.")
        if isinstance(event, events.ScalarEvent):
            is_label = canonical(self.last_scalar) == "label"
            if event.style == '"' and not is_label and _MANGLED_PATH.search(event.value):
                raise InputError(f"{location}: {_BACKSLASH_CURE}")
            self.last_scalar = event.value
            null = not event.style and event.tag is None and event.value in _NULLS
            node = Node(None if null else event.value, location)
        else:
            children = []
            while not isinstance(child := next(stream), events.CollectionEndEvent):
                children.append(self.node(child, stream, depth + 1))
            is_mapping = isinstance(event, events.MappingStartEvent)
            value = self.mapping(children) if is_mapping else children
            node = _collection(value, location, self.values - before)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def mapping(self, children: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                self.problems.append(f"{key.location}: a key must be a plain name. Give it one.")
            elif key.value == "<<":
                for source in node.value if isinstance(node.value, list) else [node]:
                    if isinstance(source.value, dict):
                        merged = source.value | merged
                    else:
                        self.problems.append(
                            f"{key.location}: '<<' needs a mapping, as in <<: *name."
                        )
            else:
                _add(own, key.value, replace(node, location=key.location), self.problems)
        return merged | own


def _add(mapping: dict[str, Node], key: str, node: Node, problems: list[str]) -> None:
    earlier = mapping.setdefault(canonical(key), node)
    if earlier is not node:
        first = f", first on line {earlier.location.line}" if earlier.location.line else ""
        problems.append(f"{node.location}: duplicate key {quote(key)}{first}. Keep one of them.")


def from_python(value: object, location: Location, problems: list[str], depth: int = 1) -> Node:
    """The tree for mappings, sequences, arrays and paths given from Python."""
    _check_limits(location, 0, depth)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return Node(os.fspath(value), location)
    if not isinstance(value, Mapping | list | tuple | range):
        return Node(value, location)
    size, children = 1, []
    for item in value.values() if isinstance(value, Mapping) else value:
        children.append(from_python(item, location, problems, depth + 1))
        size += children[-1].size
        _check_limits(location, size, depth)
    if not isinstance(value, Mapping):
        return _collection(children, location, size)
    mapping: dict[str, Node] = {}
    for key, child in zip(value, children, strict=True):
        _add(mapping, str(key), child, problems)
    return _collection(mapping, location, size)
