"""The words round a plot: its title, the conditions that hold for all of it, and its legend."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from kofn.base.text import shorten, visible
from kofn.model.model import Model
from kofn.model.part import Part
from kofn.report.figures import fonts, style
from kofn.report.names import typed_config
from kofn.results.records import Record
from kofn.results.results import Results
from kofn.settings.quantities import duration

GID = "conditions"
"""The id of the text that states them."""
_SIZE = 8  # points
_CHARACTERS_PER_INCH = 16
_MOST_LINES = 6
_SECTIONS = ("signal", "corruption", "failures", "link", "energy")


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
        size = f", ‖w‖ = {noise.size:g}" if noise.aims_at_subset else ""
        return f"noise: {noise.title()}{size}"
    sigma = f"{noise.size:g}" if each is None else f"{each.min():g} to {each.max():g}"
    return f"σ = {sigma}" if noise.is_normal else f"σ = {sigma}, {_settings(noise, 'sigma')}"


def _settings(part: Part, but: str = "") -> str:
    """A part's name, with those of its settings that are numbers."""
    values = {k: v for k, v in vars(part).items() if isinstance(v, int | float) and k != but}
    return f"{part.title()} ({_in_brief(values)})" if values else part.title()


def _of_model(record: Record) -> Iterator[tuple[str, str]]:
    model = record.model
    yield "sensors", f"N = {model.sensors:,}"
    yield "axes", f"{model.rows:,} axes in all" if record.evaluated.parts else ""
    yield "active", f"K = {model.active:,}"
    yield "dimension", f"M = {model.dimension}"
    yield "noise", _noise(model)
    yield "design", f"design: {record.entry}"
    yield "schedule", f"schedule: {record.schedule}"
    yield "estimator", f"estimator: {_settings(model.estimator)}"
    yield "period", f"period: {duration(model.period)}" if record.can_die else ""


def conditions(results: Results, records: Sequence[Record]) -> str:
    """What all these rows have in common: sizes, noise, methods, and what else the config sets."""
    common = dict(_of_model(records[0]))
    for record in records:
        common = {key: text for key, text in _of_model(record) if common.get(key) == text}
    swept, typed = records[0].labels, typed_config(results.manifest["config_text"])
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


def _wrapped(text: str, inches: float, most: int = _MOST_LINES) -> list[str]:
    width = max(30, int(inches * _CHARACTERS_PER_INCH))
    joined = visible(text).replace(" = ", "\xa0=\xa0")  # no line breaks within an equation
    lines = textwrap.wrap(joined, width, max_lines=most, placeholder=" …")
    return [line.replace("\xa0", " ").replace("$", r"\$") for line in lines]


def _clear(ax: Axes) -> None:
    for note in [text for text in ax.texts if text.get_gid() == GID]:
        note.remove()
        ax.set_title(ax.get_title("left"), fontsize=10, loc="left")


def _fit_label(label: Text, inches: float) -> None:
    """Wrap an axis label that is longer than its axis. A unit in brackets stays whole."""
    width = max(14, int(inches * 145 / float(label.get_fontsize())))
    lines = []
    for line in label.get_text().splitlines():
        joined = re.sub(r"\(.*\)", lambda unit: unit[0].replace(" ", "\xa0"), line)
        lines += textwrap.wrap(joined, width, break_long_words=False)
    label.set_text("\n".join(lines).replace("\xa0", " "))


def finish(
    ax: Axes,
    results: Results,
    records: Sequence[Record],
    title: str,
    entries: Sequence[tuple[Artist, str]] = (),
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """Put the words round a plot of these rows, to suit its size.

    Args:
        ax: The plot.
        results: The study.
        records: The rows that it shows.
        title: It stands above their conditions.
        entries: Those of the legend.
        caption: Whether to draw the title and the conditions.
        legend: Whether to draw the legend.
    """
    _clear(ax)
    width, height = style.inches(ax)
    _fit_label(ax.xaxis.label, width)
    _fit_label(ax.yaxis.label, 0.85 * height)
    if caption:
        # Long tick labels will take from the Axes once it is laid out.
        ticks = (label.get_text() for label in ax.yaxis.get_majorticklabels())
        longest = max((len(line) for text in ticks for line in text.splitlines()), default=0)
        width -= max(0, 0.075 * longest - 1)
        lines = _wrapped(conditions(results, records), width, min(_MOST_LINES, int(1 + height)))
        look: style.Look = {"fontsize": _SIZE, "color": "#555555", "va": "bottom", "gid": GID}
        ax.annotate("\n".join(lines), (0, 1), (0, 4), "axes fraction", "offset points", **look)
        style.heading(ax, title, max(24, int(12 * width)), pad=8 + 1.25 * _SIZE * len(lines))
    if legend and entries:
        style.legend(ax, entries)
    fonts.add_fallbacks(ax)
    return ax


def share(sheet: Figure, results: Results, records: Sequence[Record]) -> None:
    """State the conditions once for all the panels of a figure, in place of each panel's own."""
    for ax in sheet.axes:
        _clear(ax)
    lines = _wrapped(conditions(results, records), sheet.get_figwidth() - 0.5)
    look: style.Look = {"fontsize": _SIZE, "color": "#555555", "gid": GID}
    sheet.suptitle("\n".join(lines), x=0.015, ha="left", **look)
