"""Putting a config together from its scenarios, its own keys, overrides and a sweep point."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kofn.base import limits
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import canonical, quote
from kofn.model.model import REGISTRIES
from kofn.model.own import is_object, name_of
from kofn.settings.fields import model_class
from kofn.settings.yaml_tree import Location, Node, from_python, parse_yaml, read_yaml

Tree = dict[str, Node]
Overrides = Mapping[str, object] | Sequence[str]

_MODELS = REGISTRIES | {"estimator.assumes": REGISTRIES["signal"]}
_SHORTHANDS = {**dict.fromkeys(_MODELS, "model"), "energy": "preset", "link.delay": "mean"}
_NAMING = {"model", "file", "power"}  # keys that say which model a section is
_REMOVABLE = ("energy", "energy.harvest", "corruption", "estimator.assumes")  # by `none`
# Two ways to say one thing: giving either displaces the other from the layer below.
_RIVALS = (
    ({"columns"}, {"magnitude", "direction_deg"}),
    ({"per_reading"}, {"awake_power", "awake_time"}),
    ({"rounds"}, {"duration"}),
    ({"step"}, {"assumes"}),
)


def is_none(node: Node) -> bool:
    return node.value is None or (isinstance(node.value, str) and canonical(node.value) == "none")


def nested(key: str, node: Node) -> Tree:
    """The tree that a dotted key stands for."""
    first, *rest = key.split(".", limits.YAML_DEPTH)
    for name in reversed(rest):
        node = Node({name: node}, node.location)
    return {first: node}


def find(tree: Tree, key: str) -> Node | None:
    first, _, rest = key.partition(".")
    node = tree.get(first)
    if node is None or not rest:
        return node
    return find(node.value, rest) if isinstance(node.value, dict) else None


def _axes(key: str, node: Node) -> Iterator[tuple[str, Node]]:
    if isinstance(node.value, dict) and node.value:
        for name, child in node.value.items():
            yield from _axes(f"{key}.{name}", child)
    else:
        yield key, node


class Layers:
    """Reads and merges layers, and collects what the user should hear about them."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.hashes: dict[Path, str] = {}
        self._files: dict[Path, Tree] = {}

    def read(self, path: Path) -> Tree:
        if path not in self._files:
            root, data = read_yaml(path, self.problems)
            self.hashes[path] = hashlib.sha256(data).hexdigest()
            self._files[path] = self.layer(root)
        return self._files[path]

    def layer(self, root: Node) -> Tree:
        """One source's keys, with dotted keys unfolded and the sweep's folded."""
        if not isinstance(root.value, dict):
            raise InputError(
                f"{root.location}: a config needs keys and values, one to a line, such as "
                "'sensors: 12' and 'active: 3'. 'kofn init' writes examples."
            )
        tree: Tree = {}
        for key, node in root.value.items():
            if key.startswith("x_"):  # a place to define anchors
                continue
            if key.startswith("sweep.") or (key == "sweep" and isinstance(node.value, dict)):
                axes = {name[6:]: axis for name, axis in _axes(key, node) if name != "sweep"}
                earlier = tree["sweep"].value if "sweep" in tree else None
                tree["sweep"] = Node(
                    earlier | axes if isinstance(earlier, dict) else axes, node.location
                )
            elif other := find(tree, key):
                self.problems.append(
                    f"{node.location}: {key} is also set at {other.location}. Keep one of them."
                )
            else:
                tree = self.merge(tree, nested(key, node))
        return tree

    def overrides(self, given: Overrides) -> list[Tree]:
        if isinstance(given, Mapping):
            return [self.layer(from_python(given, Location("overrides", Path()), self.problems))]
        layers = []
        for item in given if isinstance(given, list | tuple) else [given]:
            key, equals, text = str(item).partition("=")
            location = Location(f"--set {quote(item)}", Path())
            if equals and key.strip():
                node = parse_yaml(text, location, self.problems)
                layers.append(self.layer(Node({canonical(key): node}, location)))
            else:
                self.problems.append(f"{location}: write KEY=VALUE, as in --set noise.sigma=0.2.")
        return layers

    def stack(self, layers: list[Tree], including: tuple[str, ...] = ()) -> Tree:
        """The layers over the scenario that the last of them names."""
        named = next((t["scenario"] for t in reversed(layers) if "scenario" in t), None)
        tree = {} if named is None or is_none(named) else self._scenario(named, including)
        for layer in layers:
            tree = self.override(tree, layer)
        tree.pop("scenario", None)
        return tree

    def _scenario(self, named: Node, including: tuple[str, ...]) -> Tree:
        if not isinstance(named.value, str) or "\0" in named.value:
            raise InputError(f"{named.location}: scenario needs the name of one YAML file.")
        path = named.location.folder / os.path.expanduser(named.value)
        real = os.path.realpath(path)
        if real in including or len(including) > limits.YAML_DEPTH:
            raise InputError(
                f"{named.location}: scenarios include each other through {shown(path)}, or are "
                f"nested more than {limits.YAML_DEPTH} deep. Remove this scenario line."
            )
        try:
            layer = self.read(path)
        except InputError as error:
            raise InputError(f"{named.location}: scenario: {error}") from None
        return self.stack([layer], (*including, real))

    def override(self, base: Tree, layer: Tree) -> Tree:
        """A key that is given outright also ends a sweep of it in the layers below."""
        axes = base["sweep"].value if "sweep" in base else None
        if isinstance(axes, dict):
            fixed = {key: node for key in axes if (node := _fixing(layer, key))}
            self.notes += [
                f"{n.location} fixes {key}, so it is not swept." for key, n in fixed.items()
            ]
            kept = {key: axis for key, axis in axes.items() if key not in fixed}
            base = base | {"sweep": replace(base["sweep"], value=kept)}
        return self.cover(base, layer)

    def scenario_of_point(self, named: Node, including: tuple[str, ...]) -> Tree:
        tree = {} if is_none(named) else self._scenario(named, including)
        if "sweep" in tree:
            self.problems.append(
                f"{tree['sweep'].location}: a swept scenario cannot have a sweep of its own. "
                "Move its keys to the config's sweep."
            )
        return tree

    def merge(self, base: Tree, over: Tree, prefix: str = "") -> Tree:
        merged = dict(base)
        for key, node in over.items():
            merged[key] = self._merged(base[key], node, prefix + key) if key in base else node
        return merged

    def cover(self, base: Tree, over: Tree, prefix: str = "") -> Tree:
        """Merge, where a key also displaces the other way of saying the same."""
        for one, other in _RIVALS:
            displaced = other if one & over.keys() else one if other & over.keys() else set()
            base = {key: node for key, node in base.items() if key not in displaced}
        return self.merge(base, over, prefix)

    def _merged(self, base: Node, over: Node, path: str) -> Node:
        below, above = _section(base, path), _section(over, path)
        if is_object(base.value) and above and not above.keys() & _NAMING:
            self.problems.append(
                f"{over.location}: {path} is your object {quote(name_of(base.value))}, so "
                f"{path}.{next(iter(above))} cannot be set. Set it on the object, or name a model."
            )
        are_names = not isinstance(base.value, dict) and not isinstance(over.value, dict)
        if below is None or not above or path == "designs" or are_names:
            return over
        if path in _MODELS and above.keys() & _NAMING:
            below = self._for_model(below, above, path)
        return Node(self.cover(below, above, f"{path}."), over.location)

    def _for_model(self, below: Tree, above: Tree, path: str) -> Tree:
        """The keys below that the model named above also has."""
        try:
            old, new = (
                model_class(_MODELS[path], {key: node.value for key, node in section.items()})
                for section in (below, above)
            )
        except ValueError:  # validation will name the unknown model
            return below
        dropped = [key for key in below if key in old.names() and key not in new.names()]
        name = new.model_fields["model"].default
        self.notes += [
            f"{below[key].location}: {path}.{key} is not used by the model {name}."
            for key in dropped
        ]
        return {key: node for key, node in below.items() if key not in (*dropped, "model")}


def _fixing(layer: Tree, key: str, prefix: str = "") -> Node | None:
    """What in a layer leaves a key nothing to vary: its value, or the removal of its section."""
    first, _, rest = key.partition(".")
    node = layer.get(first) or layer.get({"rounds": "duration", "duration": "rounds"}.get(key, ""))
    if node is None or is_none(node):
        return node
    if rest:
        return _fixing(_section(node, prefix + first) or {}, rest, f"{prefix}{first}.")
    only_adjusts = isinstance(node.value, dict) and not node.value.keys() & _NAMING
    return None if only_adjusts and first != "designs" else node


def _section(node: Node, path: str) -> Tree | None:
    if isinstance(node.value, dict):
        return node.value
    if path not in _SHORTHANDS or node.value is None or isinstance(node.value, list):
        return None
    if (path in _REMOVABLE and is_none(node)) or is_object(node.value):
        return None
    return {_SHORTHANDS[path]: node}
