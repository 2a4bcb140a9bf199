"""The kinds of value that a config holds, each with its reader and its JSON Schema."""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import InitErrorDetails

from kofn.base.text import canonical, quote, suggestion
from kofn.settings import quantities

_NUMERIC = {"type": ["number", "string"]}
_ONE_OR_MORE = {"anyOf": [_NUMERIC, {"type": "array", "items": _NUMERIC}]}

Problems = Iterator[tuple[str, str]]


class Settings(BaseModel):
    """A section of a config. A key's docstring is its entry in the schema and the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )
    shorthand: ClassVar[str | None] = None
    """The key that a bare value stands for."""

    def problems(self) -> Problems:
        """Keys that contradict each other or would have no effect, each with its cure."""
        yield from ()

    def saved(self, keys: dict[str, Any]) -> Any:
        """How it is written down, given its keys as plain data."""
        return keys

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the user wrote, as opposed to those left at their defaults."""
        return [key for key in keys if key in self.model_fields_set]

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, value: Any, validate: Callable[[Any], Self]) -> Self:
        """Expand a bare value, validate, and turn pydantic's errors into messages with a cure."""
        if not isinstance(value, dict | cls):
            if cls.shorthand is None or value is None or isinstance(value, list):
                raise ValueError(f"needs keys and values. Its keys are: {', '.join(cls.names())}.")
            value = {cls.shorthand: value}
        try:
            settings = validate(value)
        except ValidationError as error:
            raise refusal([(e["loc"], cls._reason(e)) for e in error.errors()]) from None
        if problems := [((key,), message) for key, message in settings.problems()]:
            raise refusal(problems)
        return settings

    @classmethod
    def names(cls) -> list[str]:
        """The keys of this section."""
        return list(cls.model_fields)

    @classmethod
    def _reason(cls, error: Mapping[str, Any]) -> str:
        if error["type"] == "extra_forbidden":
            model = cls.model_fields.get("model")
            scope = f" of the model {model.default}" if model else ""
            if model and cls.names() == ["model"]:
                return f"is not a key{scope}, which has none. Name another model beside it."
            return f"is not a known key{scope}. {suggestion(error['loc'][-1], cls.names())}"
        if error["type"] == "missing":
            return f"is missing. Add it: {cls.model_fields[error['loc'][-1]].description}"
        if error["type"] in ("list_type", "tuple_type"):
            return "needs a list. Put its items in [brackets], or each on a line after '- '."
        return str(error.get("ctx", {}).get("error", error["msg"]))


def refusal(problems: list[Any]) -> ValidationError:
    """An error that carries (location, message) pairs up through pydantic."""
    details = [
        InitErrorDetails(type="value_error", loc=at, input=None, ctx={"error": ValueError(message)})
        for at, message in problems
    ]
    return ValidationError.from_exception_data("config", details)


def plain(value: Any, *, given_only: bool = False) -> Any:
    """Settings as JSON-like data, in SI units, that reads back as the same settings."""
    if isinstance(value, Settings):
        keys = [*value.given(*value.names()), "model"] if given_only else value.names()
        pairs = ((key, getattr(value, key)) for key in value.names() if key in keys)
        return value.saved({k: plain(v, given_only=given_only) for k, v in pairs if v is not None})
    if isinstance(value, quantities.Amount):
        return f"{value.value!r} {quantities.UNITS[value.kind][0]}"
    if isinstance(value, tuple):
        return [plain(item, given_only=given_only) for item in value]
    return value


def changes(settings: Settings) -> dict[str, Any]:
    """The model, and the keys that differ from their defaults. A new key leaves this as it was."""
    found: dict[str, Any] = {}
    for key, field in type(settings).model_fields.items():
        value = getattr(settings, key)
        if key == "model" or field.is_required() or plain(value) != plain(field.default):
            found[key] = changes(value) if isinstance(value, Settings) else plain(value)
    return found


def model_class(models: Mapping[str, type[Settings]], value: Mapping[str, Any]) -> type[Settings]:
    """The class that a section names, or else the default."""
    if "model" in value:
        return models[pick(value["model"], models)]
    if "file" in value and "file" in models:
        return models["file"]
    return next(iter(models.values()))


def one_of(
    models: Mapping[str, type[Settings]],
    *,
    optional: bool = False,
    wrap: Callable[[object], Settings] | None = None,
) -> Any:
    """The annotation for a section whose `model` key, or bare name, picks its class.

    Args:
        models: The classes, by name. The first is the default.
        optional: Whether the name `none`, or no value, leaves the section out.
        wrap: Makes the section from a user's Python object, if it may be one.
    """

    def check(value: object) -> Settings | None:
        if isinstance(value, Settings):
            return value
        name = value.get("model") if isinstance(value, dict) and len(value) == 1 else value
        if optional and (value is None or (isinstance(name, str) and canonical(name) == "none")):
            return None
        is_data = value is None or isinstance(value, str | int | float | list | dict)
        if wrap and not is_data:
            return wrap(value)
        if len(models) == 1 and not isinstance(value, dict):  # it explains its own keys
            return next(iter(models.values())).model_validate(value)
        if value is None or isinstance(value, list) or not is_data:
            raise ValueError(f"needs a model. Choose from: {', '.join(models)}.")
        section = value if isinstance(value, dict) else {"model": value}
        try:
            chosen = model_class(models, section)
        except ValueError as error:
            raise refusal([(("model",) if section is value else (), str(error))]) from None
        return chosen.model_validate({k: v for k, v in section.items() if k != "model"})

    names = [*models, "none"] if optional else list(models)
    name = Annotated[str, WithJsonSchema({"enum": names})]
    union = functools.reduce(operator.or_, models.values()) | name
    return PlainValidator(check, json_schema_input_type=union)


def by_name(*classes: type[Any]) -> dict[str, Any]:
    """Models by name. The first is the default."""
    return {cls.model_fields["model"].default: cls for cls in classes}


def reader(read: Callable[[Any], Any], schema: Mapping[str, Any]) -> tuple[Any, Any]:
    """Annotations for a key whose value `read` converts, and whose JSON Schema is `schema`."""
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
    """Annotations for a key that names one of `choices`."""
    return reader(lambda value: pick(value, choices), {"enum": list(choices)})


def several(read: Callable[[Any], Any], *, empty: bool = False) -> tuple[Any, Any]:
    """Annotations for one value or a list of them, held as a tuple either way."""

    def check(value: object) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            return (read(value),)
        if not value and not empty:
            raise ValueError("is an empty list. Give at least one value.")
        results = []
        for position, item in enumerate(value, 1):
            try:
                results.append(read(item))
            except ValueError as error:
                raise ValueError(f"item {position}: {error}") from None
        return tuple(results)

    return reader(check, _ONE_OR_MORE)


def one_or_each(read: Callable[[Any], Any]) -> tuple[Any, Any]:
    """Annotations for one value, held as it is, or a list of them, held as a tuple."""
    check = several(read)[0].func

    def unwrap(value: object) -> Any:
        values = check(value)
        return values[0] if len(values) == 1 else values

    return reader(unwrap, _ONE_OR_MORE)


def text(value: object) -> str:
    if value is None or isinstance(value, list | dict) or not str(value).strip():
        raise ValueError("needs a piece of text. Put it in quotes if it has brackets or colons.")
    return str(value)


def _gap_codes(value: object) -> tuple[float | str, ...]:
    codes: list[float | str] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        try:
            codes.append(quantities.number(item))
        except ValueError:
            codes.append(text(item))
    return tuple(codes)


Count = Annotated[int, *ranged(quantities.count, 1)]
Size = Annotated[float, *ranged(quantities.number, 0)]
Positive = Annotated[float, *ranged(quantities.number, 0, above=True)]
Probability = Annotated[float, *ranged(quantities.fraction, 0, 1)]
Moment = Annotated[float, *ranged(quantities.seconds, 0)]
Duration = Annotated[float, *ranged(quantities.seconds, 1e-12)]
Numbers = Annotated[tuple[float, ...], *several(quantities.number)]
GapCodes = Annotated[tuple[float | str, ...], *reader(_gap_codes, _ONE_OR_MORE)]
Text = Annotated[str, *reader(text, {"type": ["string", "number", "boolean"]})]
Index = Annotated[int, *ranged(quantities.count, 0)]
