"""The names of a study's rows, and its figures as text."""

import contextlib
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from kofn.base.errors import InputError
from kofn.base.text import listed, percent, visible
from kofn.results.findings import DESIGN, LIVES, above_floor, figure
from kofn.results.records import Record
from kofn.settings import quantities

ESTIMATORS = ("estimator", "estimator.model")
METHODS = (*ESTIMATORS, "schedule", "schedule.model")
"""The swept keys whose values are rival methods, and not conditions or sizes."""
TITLES = {
    "mse": "MSE",
    "outage_rate": "outage rate",
    "lifetime": "life",
    "useful_life": "useful life",
    "gain_bound": "gain bound",
    "worst_subset_mse": "worst MSE",
}
"""What each of the findings' measures is called."""
MATERIAL_OUTAGES = 1e-3
"""The share of rounds with no estimate above which an MSE is not given without it."""
_NEAR_FLOOR = 0.05  # an interval that holds the floor from further off is merely wide
_SYMBOLS = {"sensors": "N", "active": "K", "dimension": "M"}


def number(value: float, digits: int = 5) -> str:
    """A figure to so many significant digits. One that is not known is empty."""
    return "" if math.isnan(value) else "∞" if math.isinf(value) else f"{value:.{digits}g}"


def share(value: float, digits: int = 2) -> str:
    """A share as a percentage. One that is not known is empty."""
    if math.isfinite(value):
        return percent(value + 0.0, digits)
    return "" if math.isnan(value) else "∞" if value > 0 else "-∞"


def amount(measure: str, value: float, digits: int = 4) -> str:
    """A value of one of the findings' measures, in its unit."""
    if measure in LIVES:
        return quantities.duration(value)
    return share(value, digits - 2) if measure == "outage_rate" else number(value, digits)


def never_ended(record: Record, milestone: str = "lifetime") -> bool:
    """Whether no replication reached this milestone."""
    return record.milestone(milestone).censored == record.replications


def figure_text(record: Record, measure: str, digits: int = 4) -> str:
    """A row's best figure. A life that some replication outlived is given by its floor."""
    if math.isnan(value := figure(record, measure)):
        return ""
    if measure in LIVES:
        return record.milestone(measure).text(interval=False)
    return amount(measure, value, digits)


def from_floor(record: Record) -> str:
    """Where a row's MSE stands to its floor, such as "21% above" or "at". "" if it has none.

    It is "below" only where chance cannot explain that, as after a confident start.
    """
    value, low, high = record.best().with_limits()
    if math.isnan(gap := above_floor(record)) or math.isnan(value):
        return ""
    if low <= record.mse_floor <= high and abs(value / record.mse_floor - 1) < _NEAR_FLOOR:
        return "at"
    if gap:
        return f"{share(gap)} above"
    is_short = min(high, record.figure("mse_predicted").value * (1 + 1e-6)) < record.mse_floor
    return "below" if is_short else "by chance below"


def has_short_rounds(record: Record) -> bool:
    """Whether a round may hear fewer than K sensors, and so err more than the worst K."""
    model = record.model
    is_lossy = not model.link.is_perfect(model.period)
    return record.can_die or is_lossy or record.subsets == "custom" or model.schedule.names_sensors


def question_title(question: str) -> str:
    """The heading of a question's findings."""
    return f"The best {'' if question in (DESIGN, *METHODS) else 'value of '}{question}"


def worst_title(records: Sequence[Record], is_any_subset: bool) -> str:
    """The name of these rows' worst error, which leaves out any round with fewer readings."""
    title = "worst of any K" if is_any_subset else "worst subset used"
    return f"{title}, with K heard" if any(map(has_short_rounds, records)) else title


def bound_title(record: Record) -> str:
    """The name of the bound of a row's estimator."""
    if not record.model.is_least_squares:
        return f"bound of {record.model.estimator.title()}"
    return "bound ‖w/σ‖/σmin" if record.model.is_weighted else "bound ‖w‖/σmin"


def doubts(records: Sequence[Record]) -> list[str]:
    """A sentence for each reason why some of these rows' intervals cannot be trusted."""
    columns: dict[str, dict[str, None]] = {}
    for record in records:
        for column, why in record.doubts.items():
            columns.setdefault(why, {})[column] = None
    return [f"Doubtful intervals of {listed(some, 3)}: {why}." for why, some in columns.items()]


def uncapitalised(title: str) -> str:
    """A title as it stands within a sentence. Initials such as MSE stay."""
    return title[:1].lower() + title[1:] if title[1:2].islower() else title


@lru_cache(maxsize=4)
def typed_config(config_text: str) -> dict[str, Any]:
    """A manifest's config in the user's own keys and units."""
    try:
        config = YAML(typ="safe", pure=True).load(config_text)
    except (YAMLError, RecursionError):
        return {}
    return config if isinstance(config, dict) else {}


def _size(record: Record, key: str) -> float | None:
    """A swept value as a number in SI units, if it is one."""
    value = record.point[key]
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError, InputError):
        if value[:1] in "0123456789.":
            return quantities.amount(value, *quantities.UNITS).value
    return None


def _short_labels(labels: Sequence[str]) -> dict[str, str]:
    """A section such as {model: exclusion, up_to: 1} goes by its model, if no other has that."""
    found = (re.search(r"(?:^\{|, )model: (\w+)", label) for label in labels)
    models = [match[1] if match else label for match, label in zip(found, labels, strict=True)]
    return {
        label: visible(model if model == label or models.count(model) == 1 else label)
        for label, model in zip(labels, models, strict=True)
    }


class Variation:
    """What varies between some rows: swept keys, and perhaps the design.

    Attributes:
        values: For each key that varies, its labels: by size if they are numbers, or as listed.
        swept: Those keys, without the design.
        numeric: The keys whose values are numbers or quantities.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self.values: dict[str, list[str]] = {}
        self.numeric: set[str] = set()
        self._short = {
            key: _short_labels(list({record.labels[key] for record in records}))
            for key in records[0].labels
        }
        for key in (DESIGN, *records[0].labels):
            examples = {r.entry if key == DESIGN else r.labels[key]: r for r in records}
            if len(examples) == 1:
                continue
            self.values[key] = list(examples)
            sizes = {} if key == DESIGN else {v: _size(r, key) for v, r in examples.items()}
            if sizes and None not in sizes.values():
                self.numeric.add(key)
                self.values[key].sort(key=lambda label: sizes[label] or 0.0)
        self.swept = [key for key in self.values if key != DESIGN]

    def value(self, record: Record, key: str) -> str:
        """A row's design, or its value of a swept key much as it was typed."""
        return visible(record.design) if key == DESIGN else self._short[key][record.labels[key]]

    def symbol(self, key: str) -> str:
        """A key in brief, for a label or a heading: N for sensors, battery for energy.battery."""
        last = key.rpartition(".")[2]
        is_clear = [other.rpartition(".")[2] for other in self.values].count(last) == 1
        return last if key.startswith("energy.") and is_clear else _SYMBOLS.get(key, key)

    def where(self, record: Record, *, without: Sequence[str] = ()) -> str:
        """A row in brief, as in "uniform, geometry, K = 3"."""
        return ", ".join(
            self.value(record, key)
            if key in (DESIGN, *METHODS)
            else f"{self.symbol(key)} = {self.value(record, key)}"
            for key in self.values
            if key not in without
        )
