"""Copying a user's object, calling it, and saying what went wrong."""

import contextlib
import copy
from typing import Any, ClassVar, Final, Self

import numpy as np
from pydantic import PrivateAttr

from kofn.base.arrays import Floats
from kofn.base.errors import RunError
from kofn.base.text import plural, quote
from kofn.model.part import Part
from kofn.model.streams import Streams

SAVED_AS: Final = "custom"
"""The model that a results folder gives for a user's object."""


def name_of(template: object) -> str:
    """An object's `name`, or else that of its class."""
    name = getattr(template, "name", None)
    if name is None or isinstance(name, property):
        name = getattr(template, "__name__", type(template).__name__)
    return str(name)


class Guest:
    """One replication's copy of a user's object.

    Args:
        own: The copy.
        name: The part's name.
        method: The method that its role calls.
    """

    def __init__(self, own: Any, name: str, method: str) -> None:
        self.own, self.method, self.title = own, method, f"{name}.{method}"

    def ask(self, round_: int, *arguments: object) -> Any:
        """Call the method."""
        try:
            return getattr(self.own, self.method)(*arguments)
        except Exception as error:
            raise self.raised(error, round_) from error

    def raised(self, error: Exception, round_: int) -> RunError:
        return RunError(f"{self.title} raised {type(error).__name__} in round {round_}: {error}")

    def returned(self, answer: object, flaw: str, round_: int, cure: str) -> RunError:
        return RunError(
            f"{self.title} returned {quote(answer)}, which has {flaw}, in round {round_}. {cure}"
        )

    def numbers(self, answer: object, count: int, round_: int, hint: str = "") -> Floats:
        """An answer as an array of its own, of shape (count,). `hint` ends the cure of an error."""
        values = as_array(answer)
        if values.dtype.kind not in "fiu":
            flaw = "no real numbers"
        elif values.shape != (count,):
            flaw = f"shape {values.shape}"
        elif not np.isfinite(values).all():
            flaw = "a NaN or an infinity"
        else:
            return values.astype(float)
        cure = f"Return {plural(count, 'finite number')}{hint}."
        raise self.returned(answer, flaw, round_, cure)


def as_array(answer: Any) -> np.ndarray[Any, Any]:
    """An answer as an array with at least one axis. What is no table gives an array of objects."""
    try:
        return np.atleast_1d(np.asarray(answer))
    except (ValueError, TypeError):  # rows of unequal lengths
        return np.zeros(0, object)


class Own(Part):
    """Stands for a user's object, or class. A results folder keeps only its name."""

    model: str = SAVED_AS
    name: str
    is_own = True
    method: ClassVar[str]
    """The method that the object must have."""
    arguments: ClassVar[str] = "state"
    _template: Any = PrivateAttr(default=None)

    @classmethod
    def of(cls, template: object) -> Self:
        """The part for an object. Raises ValueError, with the cure, if it cannot fill this role."""
        name = name_of(template)
        if not callable(getattr(template, cls.method, None)):
            raise ValueError(
                f"is the object {quote(name)}, which needs a method "
                f"{cls.method}(self, {cls.arguments}). Add it, or name a built-in model."
            )
        example = template
        if isinstance(template, type):
            with contextlib.suppress(Exception):  # the first replication will report it
                example = template()
        part = cls(name=name, **cls.attributes(example))
        part._template = template
        return part

    @classmethod
    def attributes(cls, template: object) -> dict[str, Any]:
        """What the part keeps of the object, beside its name."""
        return {}

    def title(self) -> str:
        return self.name

    def guest(self, streams: Streams) -> Guest:
        """This replication's copy of the object, which all of the object's roles share."""
        template, copies = self._template, streams.copies
        try:
            if id(template) not in copies:
                is_class = isinstance(template, type)
                copies[id(template)] = template() if is_class else copy.deepcopy(template, copies)
        except Exception as error:
            raise RunError(
                f"Making a fresh {self.name} for a replication raised {type(error).__name__}: "
                f"{error}. Pass a class that needs no arguments, or an object that can be copied."
            ) from error
        return Guest(copies[id(template)], self.name, self.method)
