"""A figure's title, and under it the conditions that hold for all that it shows."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from kofn.base.text import shorten, visible
from kofn.model.model import Model
from kofn.report.figures import style
from kofn.results.records import Record
from kofn.results.results import Results
from kofn.settings.quantities import duration

GID = "conditions"
"""The id of the text that states them."""
_SIZE = 8  # points
_CHARACTERS_PER_INCH = 16
_MOST_LINES = 6
_SECTIONS = ("signal", "corruption", "failures", "link", "energy")


@lru_cache(maxsize=4)
def _typed(config_text: str) -> dict[str, Any]:
    """The config in the user's own words and units."""
    try:
        config = YAML(typ="safe", pure=True).load(config_text)
    except (YAMLError, RecursionError):
        return {}
    return config if isinstance(config, dict) else {}


def _in_brief(value: Any) -> str:
    """A section of a config on one line, as in "bias, count 1"."""
    if isinstance(value, list):
        return f"{len(value)} values" if len(value) > 3 else " / ".join(map(_in_brief, value))
    if not isinstance(value, dict):
        return str(value)
    items = []
    for key, item in value.items():
        text = f"({_in_brief(item)})" if isinstance(item, dict) else _in_brief(item)
        items.append(text if key in ("model", "preset") else f"{key} {text}")
    return ", ".join(items)


def _without(section: Any, path: list[str]) -> Any:
    """A section less one of its keys, which a sweep replaces."""
    if not path or path == ["model"]:
        return None
    if not isinstance(section, dict) or path[0] not in section:
        return section
    rest = section | {path[0]: _without(section[path[0]], path[1:])}
    return {key: value for key, value in rest.items() if value is not None}


def _noise(model: Model) -> str:
    noise, each = model.noise, model.noise.per_sensor
    if not noise.is_independent:
        return f"adversarial noise, ‖w‖ = {noise.size:g}"
    sigma = f"{noise.size:g}" if each is None else f"{each.min():g} to {each.max():g}"
    law = {"gaussian": "", "student_t": f" (student_t, dof {getattr(noise, 'dof', 0):g})"}
    return f"σ = {sigma}{law.get(noise.model, f' ({noise.model})')}"


def _estimator(model: Model) -> str:
    estimator = model.estimator
    values = {k: v for k, v in vars(estimator).items() if isinstance(v, int | float)}
    return f"{estimator.title()} ({_in_brief(values)})" if values else estimator.title()


def _of_model(record: Record) -> Iterator[tuple[str, str]]:
    model = record.model
    yield "sensors", f"N = {model.sensors:,}"
    yield "active", f"K = {model.active:,}"
    yield "dimension", f"M = {model.dimension}"
    yield "noise", _noise(model)
    yield "design", f"design: {record.entry}"
    yield "schedule", f"schedule: {record.schedule}"
    yield "estimator", f"estimator: {_estimator(model)}"
    yield "period", f"period: {duration(model.period)}" if record.can_die else ""


def conditions(results: Results, records: Sequence[Record]) -> str:
    """What all these rows have in common: sizes, noise, methods, and what else the config sets."""
    common = dict(_of_model(records[0]))
    for record in records:
        common = {key: text for key, text in _of_model(record) if common.get(key) == text}
    swept, typed = records[0].labels, _typed(results.manifest["config_text"])
    texts = list(common.values())
    for name in _SECTIONS:
        section = None if "scenario" in swept else typed.get(name)
        for path in (key.split(".") for key in swept):
            section = _without(section, path[1:]) if path[0] == name else section
        if section and section != "none":
            texts.append(f"{name}: {shorten(_in_brief(section), 130)}")
    for key, label in swept.items():
        is_said = key.partition(".")[0] in common
        if not is_said and all(record.labels[key] == label for record in records):
            texts.append(f"{key} = {label}")
    return "; ".join(filter(None, texts))


def _wrapped(text: str, inches: float) -> list[str]:
    width = max(30, int(inches * _CHARACTERS_PER_INCH))
    joined = visible(text).replace(" = ", "\xa0=\xa0")  # no line breaks within an equation
    lines = textwrap.wrap(joined, width, max_lines=_MOST_LINES, placeholder=" …")
    return [line.replace("\xa0", " ").replace("$", r"\$") for line in lines]


def _clear(ax: Axes) -> None:
    for note in [text for text in ax.texts if text.get_gid() == GID]:
        note.remove()
        ax.set_title(ax.get_title("left"), fontsize=10, loc="left")


def title(
    ax: Axes, text: str, results: Results, records: Sequence[Record], narrower: float = 0
) -> None:
    """Give a plot of these rows its title and their conditions, in place of any that it had.

    `narrower` is the inches that long tick labels will take from the Axes, once it is laid out.
    """
    _clear(ax)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi - narrower
    lines = _wrapped(conditions(results, records), inches)
    look: style.Look = {"fontsize": _SIZE, "color": "#555555", "va": "bottom", "gid": GID}
    ax.annotate("\n".join(lines), (0, 1), (0, 4), "axes fraction", "offset points", **look)
    style.heading(ax, text, max(24, int(12 * inches)), pad=8 + 1.25 * _SIZE * len(lines))


def share(sheet: Figure, results: Results, records: Sequence[Record]) -> None:
    """State the conditions once for all the panels of a figure, in place of each panel's own."""
    for ax in sheet.axes:
        _clear(ax)
    lines = _wrapped(conditions(results, records), sheet.get_figwidth() - 0.5)
    look: style.Look = {"fontsize": _SIZE, "color": "#555555", "gid": GID}
    sheet.suptitle("\n".join(lines), x=0.015, ha="left", **look)
