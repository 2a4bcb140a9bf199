"""A cell is one point of a sweep: a model, and the designs that meet it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import getitem
from typing import Any

import numpy as np

from kofn.base.arrays import Floats
from kofn.config.designs import Given, Recipe
from kofn.config.keys import Config
from kofn.config.sweep import Value
from kofn.model.model import Model
from kofn.settings.fields import changes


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
    weighted_by: float | tuple[float, ...] | None = None
    """For weighted least squares, the noise of a design that does not state its own."""

    @classmethod
    def for_model(cls, source: Recipe | Given, model: Model) -> "Request":
        """A filter may wake too few for an estimate, but a design is judged by enough of them."""
        sigma = getattr(model.noise, "sigma", None) if model.is_weighted else None
        return cls(source, max(model.active, model.with_parts(source.parts).fewest), sigma)

    @cached_property
    def key(self) -> str:
        weights = [] if self.weighted_by is None else [self.weighted_by]
        return digest(self.source.content(), self.active, *weights)


@dataclass(frozen=True, eq=False)
class Cell:
    config: Config
    designs: dict[str, Request]
    point: dict[str, Value] = field(default_factory=dict)
    """The swept keys' values, as in the summary."""
    labels: dict[str, str] = field(default_factory=dict)
    """The same, as they were typed."""
    draws: dict[str, str] = field(default_factory=dict)
    """For each design that is one of several draws, the label of its entry."""

    @cached_property
    def model(self) -> Model:
        return Model.model_construct(**{key: getattr(self.config, key) for key in Model.names()})

    @cached_property
    def key(self) -> str:
        """Names all that a replication depends on. A file counts by its content."""
        model = changes(self.model)
        if self.model.estimator.is_kalman:  # a stated scale counts, even if it is the default
            model["start"] = self.model.estimator.assumed_scale(self.model.signal)
        for key, part in self.model.parts():
            if part.content:
                reduce(getitem, part.file_key[:-1], model[key])["file"] = part.content.sha256
        return digest(model, [request.key for request in self.designs.values()])


def describe(labels: dict[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in labels.items())
