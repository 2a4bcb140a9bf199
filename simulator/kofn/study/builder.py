"""From one sweep point's tree to its cell, or to everything that is wrong with it."""

from dataclasses import replace
from typing import Any

from kofn.errors import InputError
from kofn.files.signals import SignalFile
from kofn.files.text import plural
from kofn.files.yaml_tree import Place
from kofn.network.signals import FileSignal
from kofn.study import checks, sweep
from kofn.study.cells import Cell, Recipe, Request, describe, digest
from kofn.study.checks import Finding
from kofn.study.inputs import Given, Inputs
from kofn.study.layers import Layers, Tree
from kofn.study.settings import Config, DesignChoice
from kofn.study.validation import Path, Validator, locate, sentence

_SIZES = {"sensors", "active", "dimension", "designs", "signal", "scenario"}


class Builder:
    def __init__(self, layers: Layers, root: Place) -> None:
        self.root, self.problems, self.notes = root, layers.problems, layers.notes
        self.validator = Validator(root, layers.problems)
        self.inputs = Inputs(layers.hashes, layers.notes)
        self.skipped: list[str] = []

    def build(self, tree: Tree, point: Tree) -> Cell | None:
        self.tree = tree = dict(tree)
        labels = {key: sweep.label(node) for key, node in point.items()}
        custom = None
        if "schedule" in tree and hasattr(tree["schedule"].value, "choose"):
            custom = tree.pop("schedule")
        self.values = self.validator.read(tree)
        self.unread = tree.keys() - self.values.keys()
        self.supplied: dict[str, str] = {}
        signal, given = self._read_files()
        for key in ("sensors", "active"):
            awaits_file = key == "sensors" and "designs" in self.unread
            if key not in self.values and key not in self.unread and not awaits_file:
                about = Config.model_fields[key].description
                self._fault((key,), f"is missing. Add a line such as '{key}: 3'. It is {about}")
            if key not in self.values:
                self.unread.add(key)
        config = Config.model_construct(**{"sensors": 1, "active": 1, **self.values})

        wrong_sizes = [f for f in checks.size_faults(config) if self._stands(f)]
        if wrong_sizes and _SIZES & {key.partition(".")[0] for key in point}:
            self.skipped.append(describe(labels))
            return None
        found = [*wrong_sizes, *filter(self._stands, checks.findings(config))]
        for finding in found:
            text = self._sentence(finding.path, finding.message)
            (self.problems if finding.is_fault else self.notes).append(text)
        if self.unread or any(finding.is_fault for finding in found):
            return None
        cell = Cell(
            config=config,
            designs={
                choice.name(): Request(given.get(position) or recipe(choice, config), config.active)
                for position, choice in enumerate(config.designs)
            },
            point={key: sweep.column_value(config, key, node) for key, node in point.items()},
            labels=labels,
            scheduler=custom.value if custom else None,
            scheduler_name=sweep.label(custom) if custom else None,
        )
        if signal:
            cell = replace(cell, recording=signal.values, recording_key=digest(signal.sha256))
        return cell

    def _stands(self, finding: Finding) -> bool:
        return self.unread.isdisjoint({finding.path[0], *finding.against})

    def _sentence(self, path: Path, message: str) -> str:
        return sentence(locate(self.tree, path, self.root), path, message)

    def _fault(self, path: Path, message: str) -> None:
        self.problems.append(self._sentence(path, message))
        self.unread.add(str(path[0]))

    def _read_files(self) -> tuple[SignalFile | None, dict[int, Given]]:
        """Read the signal and the given designs, which supply or must agree with the sizes."""
        recording, given = None, {}
        signal, stated = self.values.get("signal"), self.values.get("dimension")
        if isinstance(signal, FileSignal):
            path: Path = ("signal", "file")
            try:
                recording = self.inputs.signal(signal, locate(self.tree, path, self.root).folder)
                self._supply("dimension", recording.values.shape[1], path, "the signal")
            except InputError as error:
                self._unreadable(path, error)
        for position, choice in enumerate(self.values.get("designs", ())):
            if choice.method is None:
                path = ("designs", position, choice.sources()[0])
                try:
                    folder = locate(self.tree, path, self.root).folder
                    design = given[position] = self.inputs.design(choice, folder, stated)
                except InputError as error:
                    self._unreadable(path, error)
                    continue
                for key, size in zip(("sensors", "dimension"), design.vectors.shape, strict=True):
                    self._supply(key, size, path, f"designs[{position}]")
        if self.unread & {"signal", "designs"} and "dimension" not in self.values:
            self.unread.add("dimension")
        return recording, given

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
                cure = f"{self.tree[key].place} says {key}: {other}. Change or remove that"
            self._fault(path, f"has {has}, but {cure}.")


def recipe(choice: DesignChoice, config: Config) -> Recipe:
    seed = config.seed if choice.seed is None else choice.seed
    return Recipe(
        sensors=config.sensors,
        active=choice.for_active or config.active,
        dimension=config.dimension,
        method=choice.method or "",
        objective=choice.objective,
        seed=0 if choice.method == "uniform" else seed,
        effort=choice.effort,
    )
