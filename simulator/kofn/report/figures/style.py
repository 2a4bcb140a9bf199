"""How figures look. Nothing here uses pyplot or leaves Matplotlib's settings changed."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import offset_copy

from kofn.base.errors import InputError
from kofn.base.text import shorten, visible
from kofn.report.figures import fonts
from kofn.report.names import Variation
from kofn.results.draws import medians
from kofn.results.findings import DESIGN
from kofn.results.records import Record
from kofn.results.results import Results, records_of
from kofn.results.summary import by_cell

# Okabe and Ito's palette for colour-blind readers. Markers and dashes differ too, for grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#222222", "#E69F00", "#56B4E9", "#888888")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "h")
_DASHES: tuple[Any, ...] = (
    "-",
    "--",
    ":",
    "-.",
    (0, (6, 1)),
    (0, (3, 1, 1, 1, 1, 1)),
    (0, (1, 2.5)),
)
_RESERVED = ("optimal", "uniform", "random")
Look = dict[str, Any]
MEASURED: Look = {"color": "black", "marker": "+", "markersize": 8, "markeredgewidth": 0.8}
"""A measured figure that stands beside a better one."""
MOST_SERIES = 8
WIDTH = 6.6  # inches


class Sheet(Figure):
    """A figure that a notebook shows without pyplot, and whose PDF a publisher accepts."""

    def __init__(self, height: float = 4.0, width: float = WIDTH) -> None:
        super().__init__(
            figsize=(width, height), layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.09)
        )

    def savefig(self, fname: Any, **options: Any) -> None:
        """As Matplotlib's, but with TrueType fonts for Type 3, and with fonts for any label."""
        if lacking := fonts.add_fallbacks(self):
            # A legend under the panels would cover it.
            write = self.suptitle if self.legends and not self.get_suptitle() else self.supxlabel
            write(textwrap.fill(lacking, 90), fontsize=7, color="#b2182b")
        truetype: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
        with matplotlib.rc_context(truetype), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


@contextmanager
def plain_settings() -> Iterator[None]:
    """Matplotlib's defaults while kofn writes its own figures, whatever the user's style."""
    settings: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"}
    with matplotlib.rc_context(settings):
        yield


def canvas(ax: Axes | None, height: float = 4.0) -> Axes:
    """These Axes, or those of a new figure so many inches high, with a light grid."""
    ax = Sheet(height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of these Axes, before any layout moves them."""
    box, page = ax.get_position(original=True), ax.figure.bbox
    return box.width * page.width / ax.figure.dpi, box.height * page.height / ax.figure.dpi


def bases(records: Iterable[Record], measure: str = "mse") -> str:
    """What the best figures of these rows rest on, as in "exact or expected"."""
    return " or ".join(sorted({record.best(measure).basis for record in records}))


def literal(text: object, width: int = 48) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return shorten(visible(str(text)), width).replace("$", r"\$")


def units(results: Results, *, squared: bool = False) -> str:
    """The signal's unit for an axis label, if the config names one."""
    records = records_of(results)
    unit = records[0].model.signal.unit
    if unit is None or any(record.model.signal != records[0].model.signal for record in records):
        return "signal units²" if squared else "signal units"
    return literal(f"({unit})²" if squared else unit)


def heading(ax: Axes, text: str, width: int = 60, pad: float | None = None) -> None:
    """A title, wrapped at `width` characters and `pad` points above the Axes."""
    lines = textwrap.wrap(shorten(visible(text), 3 * width), width)
    ax.set_title(
        "\n".join(literal(line, width) for line in lines), fontsize=10, loc="left", pad=pad
    )


@dataclass(frozen=True)
class Series:
    """A row of the summary, with its label and its look in a plot."""

    record: Record
    label: str
    colour: str
    marker: str
    dashes: Any

    def line(self) -> Look:
        """The keywords of `Axes.plot`."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": self.dashes,
            "markersize": 5,
        }

    def handle(self, **changes: Any) -> tuple[Artist, str]:
        """The entry for a legend."""
        return Line2D([], [], **self.line() | changes), self.label


def _slots(records: Sequence[Record]) -> dict[str, int]:
    """Each design's index into the looks. optimal, uniform and random keep theirs in any study."""
    labels = list(dict.fromkeys(record.entry for record in records))
    slots = {label: _RESERVED.index(label) for label in labels if label in _RESERVED}
    order = [3, 4, 5, 6, 7, 2, 1, 0, *range(8, 8 + len(labels))] if slots else range(len(labels))
    free = (slot for slot in order if slot not in slots.values())
    return slots | {label: next(free) for label in labels if label not in slots}


def featured(results: Results) -> list[Record]:
    """Every row if there are few, or else the middle cell of the sweep. Of draws, the median."""
    records = medians(records_of(results))
    cells = by_cell(records)
    return records if len(records) <= MOST_SERIES else cells[len(cells) // 2]


def styled(results: Results, records: Sequence[Record]) -> list[Series]:
    """Each row labelled by what sets it apart. Colour tells designs apart, if there are several."""
    slots, settings = _slots(records_of(results)), Variation(records)
    found = []
    for position, record in enumerate(records):
        slot = slots[record.entry]
        own = position if settings.swept or (record.draw_of and records[1:]) else slot
        colour = COLOURS[(slot if DESIGN in settings.values else own) % len(COLOURS)]
        words = [record.design] if DESIGN in settings.values or not settings.swept else []
        words += [settings.where(record, without=[DESIGN])] if settings.swept else []
        marks = MARKERS[own % len(MARKERS)], _DASHES[own % len(_DASHES)]
        found.append(Series(record, literal(", ".join(words)), colour, *marks))
    return found


def row_record(results: Results, row: int) -> Record:
    """The record of a row of the summary. Raises InputError if there is no such row."""
    records = records_of(results)
    if not isinstance(row, int | np.integer) or not -len(records) <= row < len(records):
        raise InputError(f"There is no row {row!r}. The summary has rows 0 to {len(records) - 1}.")
    return records[row]


def chosen(results: Results, rows: Iterable[int] | None) -> list[Series]:
    """The series for a plot's argument `rows`."""
    records = featured(results) if rows is None else [row_record(results, row) for row in rows]
    if not records:
        raise InputError("rows is empty. Give at least one row of the summary.")
    return styled(results, records)


def rows_of(series: Sequence[Series]) -> list[Record]:
    """The records behind some series."""
    return [item.record for item in series]


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Below the axes, where it can cover nothing."""
    handles, labels = zip(*entries, strict=True)
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-36, units="points")  # type: ignore[arg-type]
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=_across(labels, inches(ax)[0]),
        frameon=False,
        fontsize=9,
        handlelength=2.8,
    )


def sheet_legend(sheet: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """One legend below all the panels of a figure."""
    handles, labels = zip(*entries, strict=True)
    where: Any = "outside lower center"
    sheet.legend(handles, labels, loc=where, ncols=_across(labels, 5.2), frameon=False, fontsize=9)


def _across(labels: Sequence[str], width: float) -> int:
    """The columns of a legend that is so many inches wide."""
    return max(1, min(4, int(14.2 * width) // (max(map(len, labels)) + 7)))


def key(label: str, marker: str = "", **look: Any) -> tuple[Artist, str]:
    """A legend entry that explains a mark."""
    plain: Look = {"color": "#444444", "linestyle": "none" if marker else "-"}
    return Line2D([], [], marker=marker, **plain | look), label


def scale(ax: Axes, axis: str, values: Iterable[float], ratio: float = 30) -> bool:
    """Use a logarithmic axis if the values span more than this ratio. Returns whether it did."""
    finite = [value for value in values if np.isfinite(value)]
    if not finite or min(finite) <= 0 or max(finite) < ratio * min(finite):
        return False
    getattr(ax, f"set_{axis}scale")("log")
    ticks = getattr(ax, f"{axis}axis")
    decades = np.log10(max(finite) / min(finite))
    if decades < 2.5:
        is_roomy = axis == "y" or inches(ax)[0] > 2 * decades
        steps = (1, 2, 5) if is_roomy else (1, 3) if decades < 1.5 else (1,)
        ticks.set_major_locator(LogLocator(subs=steps))
        ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_formatter(NullFormatter())
    return True


def nothing(ax: Axes, reason: str) -> Axes:
    """Say on empty Axes why there is nothing to draw."""
    reason = textwrap.fill(reason, max(12, int(13 * inches(ax)[0])))
    ax.text(0.5, 0.5, reason, ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax
