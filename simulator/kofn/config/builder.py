"""From one sweep point's tree to its cell, or to everything that is wrong with it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.text import plural
from kofn.config import checks, combinations, sweep
from kofn.config.cells import Cell, Request, describe
from kofn.config.designs import Recipe, design_source, supplied_sizes
from kofn.config.inputs import Inputs
from kofn.config.keys import Config
from kofn.config.layers import Layers, Tree
from kofn.config.validation import Path, Validator, locate, sentence
from kofn.model.failures import in_rounds
from kofn.model.part import Objection, Part
from kofn.settings.yaml_tree import Location

_SIZES = {"sensors", "active", "dimension", "designs", "signal", "estimator", "scenario"}


class Builder:
    def __init__(self, layers: Layers, root: Location) -> None:
        self.root, self.problems, self.notes = root, layers.problems, layers.notes
        self.validator = Validator(root, layers.problems)
        self.inputs = Inputs(layers.hashes, layers.notes)
        self.skipped: list[str] = []

    def build(self, tree: Tree, point: Tree) -> Cell | None:
        self.tree = tree = dict(tree)
        labels = {key: sweep.label(node) for key, node in point.items()}
        self.values = self.validator.read(tree)
        self.unread = tree.keys() - self.values.keys()
        self._count_rounds()
        self.supplied: dict[str, str] = {}
        self.shapes: dict[tuple[int, ...] | None, None] = {}  # each design's `parts`, in order
        self.stated_dimension = self.values.get("dimension")
        self._read_files()
        for key in ("sensors", "active"):
            awaits_file = key == "sensors" and "designs" in self.unread
            if key not in self.values and key not in self.unread and not awaits_file:
                about = Config.model_fields[key].description
                self._refuse((key,), f"is missing. Add a line such as '{key}: 3'. It is {about}")
            if key not in self.values:
                self.unread.add(key)
        config = Config.model_construct(**{"sensors": 1, "active": 1, **self.values})

        # What fits may depend on how many axes a design's sensors have.
        shaped = [config.with_parts(parts) for parts in self.shapes or [None]]
        wrong_sizes = [f for each in shaped for f in checks.size_problems(each) if self._stands(f)]
        if wrong_sizes and _SIZES & {key.partition(".")[0] for key in point}:
            self.skipped.append(describe(labels))
            return None
        others = [
            objection
            for each in shaped
            for objection in (*checks.objections(each), *combinations.objections(each))
        ]
        if wrong_sizes:  # they explain whatever rests on K
            others = [objection for objection in others if "active" not in objection.against]
        found = [*wrong_sizes, *filter(self._stands, others)]
        if self._raise(found) or self.unread:
            return None
        designs, draws = {}, {}
        for position, entry in enumerate(config.designs):
            at = ("designs", position, entry.sources()[0])
            folder = locate(self.tree, at, self.root).folder
            try:
                source = design_source(entry, self.inputs, folder, self.stated_dimension, config)
            except InputError as error:
                self._unreadable(at, error)
                return None
            self._raise(combinations.own_noise(config, position, source))
            if self._raise(combinations.unobserved(config, position, source)):
                return None
            for draw, label in enumerate(entry.labels()):
                drawn = source
                if isinstance(source, Recipe) and label != entry.name():
                    drawn, draws[label] = replace(source, seed=source.seed + draw), entry.name()
                designs[label] = Request.for_model(drawn, config)
        if refusal := combinations.weightless(config, [r.source for r in designs.values()]):
            self._refuse(refusal.path, refusal.message)
            return None
        return Cell(
            config=config,
            designs=designs,
            point={key: sweep.column_value(config, key, node) for key, node in point.items()},
            labels=labels,
            draws=draws,
        )

    def _count_rounds(self) -> None:
        """Turn a duration into the rounds that begin within it."""
        if "duration" in self.unread or ("period" in self.unread and "duration" in self.tree):
            self.unread.add("rounds")
        elif self.values.get("duration") and "rounds" in self.tree:
            self._refuse(("duration",), "contradicts rounds. Keep one of them.")
        elif duration := self.values.get("duration"):
            period = self.values.get("period", Config.model_fields["period"].default)
            if duration / period > limits.ROUNDS:
                cure = "Shorten it, or lengthen the period."
                self._refuse(("duration",), f"is more than {limits.ROUNDS:,} rounds. {cure}")
            else:
                self.values["rounds"] = max(1, math.ceil(in_rounds(duration, period)))

    def _raise(self, objections: Iterable[Objection]) -> bool:
        """Put each among the problems or the notes. Returns whether any is an error."""
        before = len(self.problems)
        for objection in objections:
            text = self._sentence(objection.path, objection.message)
            (self.problems if objection.is_error else self.notes).append(text)
        return len(self.problems) > before

    def _stands(self, objection: Objection) -> bool:
        return self.unread.isdisjoint({objection.path[0], *objection.against})

    def _sentence(self, path: Path, message: str) -> str:
        return sentence(locate(self.tree, path, self.root), path, message)

    def _refuse(self, path: Path, message: str) -> None:
        self.problems.append(self._sentence(path, message))
        self.unread.add(str(path[0]))

    def _read_files(self) -> None:
        """Read the parts' files and the given designs, which supply the sizes or must agree."""
        for key, part in self.values.items():
            if isinstance(part, Part):
                path: Path = (key, *part.file_key)
                try:
                    reader = self.inputs.reader(locate(self.tree, path, self.root).folder)
                    self.values[key] = part.loaded(reader)
                except InputError as error:
                    self._unreadable(path, error)
        signal = self.values.get("signal")
        if signal and "signal" not in self.unread and signal.components:
            self._supply("dimension", signal.components, ("signal", "file"), "the signal")
        for position, entry in enumerate(self.values.get("designs", ())):
            path = ("designs", position, entry.sources()[0])
            folder = locate(self.tree, path, self.root).folder
            try:
                sizes, parts = supplied_sizes(entry, self.inputs, folder, self.stated_dimension)
            except InputError as error:
                self._unreadable(path, error)
                continue
            self.shapes[parts] = None
            for key, size in sizes.items():
                self._supply(key, size, path, f"designs[{position}]")
        if self.unread & {"signal", "designs"} and "dimension" not in self.values:
            self.unread.add("dimension")
        elif signal and signal.usual_components:
            self.values.setdefault("dimension", signal.usual_components)

    def _unreadable(self, path: Path, error: InputError) -> None:
        self.problems.append(f"{locate(self.tree, path, self.root)}: {error}")
        self.unread.add(str(path[0]))

    def _supply(self, key: str, size: int, path: Path, source: str) -> None:
        if key not in self.values:
            self.values[key], self.supplied[key] = size, source
        elif self.values[key] != size:
            has = plural(size, "sensor" if key == "sensors" else "component")
            other: Any = self.values[key]
            if key in self.supplied:
                cure = f"{self.supplied[key]} has {other}. Correct one of them"
            else:
                cure = f"{self.tree[key].location} says {key}: {other}. Change or remove that"
            self._refuse(path, f"has {has}, but {cure}.")
