"""A cell is one point of a sweep: a model, and the designs that meet it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from kofn.base.arrays import Floats
from kofn.config.designs import Given, Recipe
from kofn.config.keys import Config
from kofn.config.sweep import Value
from kofn.model.model import Model
from kofn.model.schedules.custom import Scheduler
from kofn.settings.fields import plain


def digest(*items: Any) -> str:
    """A short name for plain data and arrays."""

    def encode(array: Floats) -> list[Any]:
        return [array.shape, hashlib.sha256(np.ascontiguousarray(array, "<f8").data).hexdigest()]

    text = json.dumps(items, sort_keys=True, default=encode)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Request:
    """A design to be made or taken as given, and judged at `active`."""

    source: Recipe | Given
    active: int

    @cached_property
    def key(self) -> str:
        return digest(self.source.content(), self.active)


@dataclass(frozen=True, eq=False)
class Cell:
    config: Config
    designs: dict[str, Request]
    point: dict[str, Value] = field(default_factory=dict)
    """The swept keys' values, as in the summary."""
    labels: dict[str, str] = field(default_factory=dict)
    """The same, as they were typed."""
    recording: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    recording_key: str = ""
    scheduler: Scheduler | type[Scheduler] | None = None
    scheduler_name: str | None = None

    @cached_property
    def model(self) -> Model:
        return Model.model_construct(**{key: getattr(self.config, key) for key in Model.names()})

    @cached_property
    def key(self) -> str:
        """Names all that a replication depends on. A file counts by its content."""
        model = plain(self.model)
        model["signal"].pop("file", None)
        designs = [request.key for request in self.designs.values()]
        return digest(model, designs, self.recording_key, self.scheduler_name)


def describe(labels: dict[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in labels.items())
