"""The kinds of value that a config holds, each with its reader and its JSON Schema."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, WithJsonSchema

from kofn.files import quantities
from kofn.files.text import canonical, quote, suggestion

_NUMERIC = {"type": ["number", "string"]}


class Settings(BaseModel):
    """A section of a config. A field's docstring is its entry in the schema and the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def reader(read: Callable[[Any], Any], schema: Mapping[str, Any]) -> tuple[Any, Any]:
    """Annotations that read a field with `read`."""
    return PlainValidator(read), WithJsonSchema(dict(schema))


def ranged(
    read: Callable[[Any], float], low: float, high: float | None = None, *, above: bool = False
) -> tuple[Any, Any]:
    """Annotations for a number from `low` (exclusive if `above`) to `high`."""

    def check(value: object) -> float:
        result = read(value)
        if result < low or (above and result == low):
            raise ValueError(
                f"{quote(value)} is too small. Give {'more than' if above else 'at least'} {low:g}."
            )
        if high is not None and result > high:
            cure = f"Give at most {high:,}."
            if read is quantities.fraction:
                cure = "Give a fraction such as 0.05, or a percentage such as 5%."
            raise ValueError(f"{quote(value)} is too large. {cure}")
        return result

    schema: dict[str, Any] = {
        "type": ["integer" if read is quantities.count else "number", "string"],
        "exclusiveMinimum" if above else "minimum": low,
        "pattern": r"^\s*[-+.\d]",
    }
    return reader(check, schema if high is None else {**schema, "maximum": high})


def pick(value: object, choices: Mapping[str, Any] | tuple[str, ...]) -> str:
    """The one of `choices` that `value` names."""
    name = canonical(value) if isinstance(value, str) else ""
    if name not in choices:
        raise ValueError(f"{quote(value)} is not known. {suggestion(name, choices)}")
    return name


def choice(choices: Mapping[str, Any] | tuple[str, ...]) -> tuple[Any, Any]:
    return reader(lambda value: pick(value, choices), {"enum": list(choices)})


def several(read: Callable[[Any], Any]) -> tuple[Any, Any]:
    """Annotations for one value or a list of them, held as a tuple either way."""

    def check(value: object) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            return (read(value),)
        if not value:
            raise ValueError("is an empty list. Give at least one value.")
        results = []
        for position, item in enumerate(value, 1):
            try:
                results.append(read(item))
            except ValueError as error:
                raise ValueError(f"item {position}: {error}") from None
        return tuple(results)

    return reader(check, {"anyOf": [_NUMERIC, {"type": "array", "items": _NUMERIC}]})


def text(value: object) -> str:
    if value is None or isinstance(value, list | dict) or not str(value).strip():
        raise ValueError("needs a piece of text. Put it in quotes if it has brackets or colons.")
    return str(value)


Count = Annotated[int, *ranged(quantities.count, 1)]
Size = Annotated[float, *ranged(quantities.number, 0)]
Positive = Annotated[float, *ranged(quantities.number, 0, above=True)]
Probability = Annotated[float, *ranged(quantities.fraction, 0, 1)]
Moment = Annotated[float, *ranged(quantities.seconds, 0)]
Duration = Annotated[float, *ranged(quantities.seconds, 1e-12)]
Numbers = Annotated[tuple[float, ...], *several(quantities.number)]
Text = Annotated[str, *reader(text, {"type": ["string", "number", "boolean"]})]
