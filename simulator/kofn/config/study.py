"""A config, from a file or a mapping, as a study in which every cell has been checked."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kofn.base.decode import as_path, shown
from kofn.base.errors import InputError
from kofn.base.shell import command_line
from kofn.base.text import file_name, listed, plural
from kofn.config import sweep
from kofn.config.builder import Builder
from kofn.config.cells import Cell
from kofn.config.combinations import unfair_sweep
from kofn.config.layers import Layers, Overrides, Tree, nested
from kofn.config.resolved import resolved_config, typed_config
from kofn.settings.yaml_tree import Location, from_python

Source = str | os.PathLike[str] | Mapping[str, Any]
_MOST_PROBLEMS = 200
_BUDGET = ("replications:", "precision:", "max_replications:")


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    cells: list[Cell]
    notes: list[str]
    inputs: dict[str, str]
    """The SHA-256 of each file that was read."""
    config: dict[str, Any]
    """With scenarios, overrides and defaults filled in, in SI units."""
    config_text: str
    """With scenarios and overrides filled in, as it was typed."""
    arguments: str | None
    """The config's path and overrides, as a shell takes them."""

    def was_run(self, manifest: Mapping[str, Any]) -> bool:
        """Whether a folder's manifest is of this config and these data, replications apart."""

        def content(text: object, inputs: object) -> object:
            lines = [line for line in str(text).splitlines() if not line.startswith(_BUDGET)]
            files = inputs.items() if isinstance(inputs, dict) else ()
            return lines, [digest for name, digest in files if not name.endswith((".yaml", ".yml"))]

        saved = content(manifest.get("config_text"), manifest.get("inputs"))
        runs_code = any(cell.model.own_keys for cell in self.cells)
        return not runs_code and saved == content(self.config_text, self.inputs)

    def only_cell(self, user: str) -> Cell:
        """The study's one cell. `user` names what cannot take a sweep, for the error."""
        if len(self.cells) > 1:
            raise InputError(
                f"{user} takes one model, but the config sweeps {listed(self.cells[0].point, 4)}. "
                "Remove the sweep, or give each of its keys one value."
            )
        return self.cells[0]


def read_study(
    source: Source,
    overrides: Overrides = (),
    *,
    scheduler: object = None,
    estimator: object = None,
    adjust: Callable[[Tree, list[str]], Tree] | None = None,
) -> Study:
    """Raises one InputError that lists every problem. `adjust` may rewrite the tree, with notes."""
    layers = Layers()
    if isinstance(source, Mapping):
        root, name = Location("the config", Path()), "study"
        including: tuple[str, ...] = ()
        own = layers.layer(from_python(source, root, layers.problems))
    elif isinstance(source, str | os.PathLike):
        path = as_path(source)
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".npy"):
            raise InputError(
                f"{shown(path)} is a table, but a YAML config is needed. Run 'kofn init' for "
                "examples, and name the table under signal: or designs: in one."
            )
        root, name = Location(str(path), path.parent), file_name(path.stem)
        own, including = layers.read(path), (os.path.realpath(path),)
    else:
        raise InputError("A config is the path of a YAML file, or a mapping of its keys.")
    stack = [own, *layers.overrides(overrides or ())]
    keywords = {"schedule": ("scheduler=", scheduler), "estimator": ("estimator=", estimator)}
    for key, (keyword, part) in keywords.items():
        if part is not None:
            stack.append({key: from_python(part, Location(keyword, Path()), layers.problems)})

    builder = Builder(layers, root)
    try:
        tree = layers.stack(stack, including)
        tree = adjust(tree, layers.notes) if adjust else tree
        cells = []
        for point in sweep.points(sweep.read_axes(tree.get("sweep"), layers.problems)):
            merged = tree
            if "scenario" in point:
                merged = layers.scenario_of_point(point["scenario"], including)
                for layer in stack:
                    merged = layers.cover(merged, layer)
                merged.pop("scenario", None)

            for key in sorted(point.keys() - {"scenario"}, key=sweep.application_order):
                merged = layers.cover(merged, nested(key, point[key]))
            merged = {key: node for key, node in merged.items() if key != "sweep"}
            if cell := builder.build(merged, point):
                cells.append(cell)
    except InputError as error:
        layers.problems.append(str(error))
    if not layers.problems and not cells:
        layers.problems.append(
            f"{tree['sweep'].location}: no cell of the sweep has dimension ≤ active ≤ sensors. "
            "Lower active, or add sensors."
        )
    if not layers.problems and len({repr(cell.point) for cell in cells}) < len(cells):
        layers.problems.append(
            f"{tree['sweep'].location}: the sweep has one value written in two ways. "
            "Keep one of them."
        )
    if not layers.problems and (unfair := unfair_sweep(cells)):
        layers.problems.append(f"{tree['sweep'].location}: {unfair}")
    if layers.problems:
        raise InputError(_listing(list(dict.fromkeys(layers.problems))))
    if builder.skipped:
        layers.notes.append(
            f"Skipped {plural(len(builder.skipped), 'cell')} with K > N or K < M: "
            f"{listed((f'({cell})' for cell in builder.skipped), 4)}."
        )
    return Study(
        name=name,
        cells=cells,
        notes=list(dict.fromkeys(layers.notes)),
        inputs={os.path.normpath(path): digest for path, digest in layers.hashes.items()},
        config=resolved_config(tree, cells[0], root.folder),
        config_text=typed_config(tree, root.folder),
        arguments=None if scheduler or estimator else _arguments(source, overrides),
    )


def _arguments(source: Source, overrides: Overrides) -> str | None:
    if isinstance(source, Mapping) or (overrides and isinstance(overrides, Mapping | str)):
        return None
    return command_line(
        [os.fspath(source), *(word for item in overrides or () for word in ("--set", item))]
    )


def _listing(problems: list[str]) -> str:
    if len(problems) == 1:
        return problems[0]
    lines = [f"{len(problems):,} things to change:", *(f"- {p}" for p in problems[:_MOST_PROBLEMS])]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"- and {len(problems) - _MOST_PROBLEMS:,} more.")
    return "\n".join(lines)
