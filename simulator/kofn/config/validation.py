"""Reading each top-level key of a config on its own, so that one problem hides no other."""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError

from kofn.base.text import quote, suggestion, visible
from kofn.config.keys import COMPOSITION, Config
from kofn.config.layers import Tree
from kofn.model.energy import Energy
from kofn.model.model import REGISTRIES
from kofn.settings.yaml_tree import Location, Node

Path = Sequence[str | int]
_SYMBOLS = {"n": "sensors", "k": "active", "m": "dimension"}


@cache
def _adapter(key: str) -> TypeAdapter[Any]:
    field = Config.model_fields[key]
    annotation: Any = field.annotation
    return TypeAdapter(Annotated[annotation, None, *field.metadata])


def locate(tree: Tree, path: Path, root: Location) -> Location:
    """Where the deepest part of `path` that was written stands."""
    node = Node(tree, root)
    for step in path:
        steps = range(len(node.value)) if isinstance(node.value, list) else node.value
        if isinstance(steps, dict | range) and step in steps:
            node = node.value[step]
        elif step != 0:  # a single item may stand for a list of one
            break
    return node.location


def sentence(location: Location, path: Path, message: str) -> str:
    name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)[1:]
    is_predicate = message[:1].islower() and not message.startswith("item ")
    return f"{location}: {visible(name[:120])}{'' if is_predicate else ':'} {message}"


def _unknown(key: str) -> str:
    if key in _SYMBOLS:
        return f"Did you mean '{_SYMBOLS[key]}'?"
    for section, classes in (REGISTRIES | {"energy": {"": Energy}}).items():
        if key != "model" and any(key in cls.names() for cls in classes.values()):
            return (
                f"Did you mean '{section}.{key}'? Indent it under '{section.rpartition('.')[2]}:'."
            )
    return suggestion(key, [*Config.names(), *COMPOSITION])


class Validator:
    """Remembers each node's verdict, since the cells of a sweep share most of them."""

    def __init__(self, root: Location, problems: list[str]) -> None:
        self.root, self.problems = root, problems
        self._seen: dict[tuple[str, int], tuple[Node, list[Any]]] = {}

    def read(self, tree: Tree) -> dict[str, Any]:
        """The values of the keys that are sound."""
        for key, node in tree.items():
            if (key, id(node)) not in self._seen:
                self._seen[key, id(node)] = (node, self._read(key, node))
        return {key: value for key, node in tree.items() for value in self._seen[key, id(node)][1]}

    def _read(self, key: str, node: Node) -> list[Any]:
        if key not in Config.model_fields:
            self.problems.append(
                f"{node.location}: {quote(key)} is not a known key. {_unknown(key)}"
            )
            return []
        try:
            return [_adapter(key).validate_python(node.plain())]
        except ValidationError as error:
            for problem in error.errors():
                path = (key, *problem["loc"])
                message = str(problem.get("ctx", {}).get("error", problem["msg"]))
                self.problems.append(sentence(locate({key: node}, path, self.root), path, message))
            return []
