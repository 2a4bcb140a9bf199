"""Short names for the rows of a sweep, and for sets of them."""

import contextlib
import re
from collections.abc import Sequence

from kofn.base.errors import InputError
from kofn.base.text import clipped, plural
from kofn.results.records import Record
from kofn.results.verdict.phrases import name
from kofn.settings import quantities

DESIGN = "design"
"""Stands beside the swept keys, where a study has several designs."""
CHOICES = ("estimator", "estimator.model", "schedule")
"""The swept keys whose values are rival methods, and not conditions or sizes."""
_SYMBOLS = {"sensors": "N", "active": "K", "dimension": "M"}
_MOST_WORDS = 16


def _size(record: Record, key: str) -> float | None:
    """A swept value as a number in SI units, if it is one."""
    value = record.point[key]
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError, InputError):
        return (
            quantities.amount(value, *quantities.UNITS).value
            if value[:1] in "0123456789."
            else None
        )
    return None


def _model_name(label: str) -> str:
    found = re.search(r"(?:^\{|, )model: (\w+)", label)
    return found[1] if found else label


class Settings:
    """What varies between the rows of a study: its swept keys, and perhaps the design.

    Attributes:
        values: For each key that varies, its labels: by size if they are numbers, or as listed.
        numeric: The keys whose values are numbers or quantities.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self.values: dict[str, list[str]] = {}
        self.numeric: set[str] = set()
        for key in (DESIGN, *records[0].labels):
            examples = {self.label(record, key): record for record in records}
            if len(examples) == 1:
                continue
            self.values[key] = list(examples)
            sizes = {} if key == DESIGN else {v: _size(r, key) for v, r in examples.items()}
            if sizes and None not in sizes.values():
                self.numeric.add(key)
                self.values[key].sort(key=lambda label: sizes[label] or 0.0)

    @property
    def swept(self) -> list[str]:
        """The keys that vary, without the design."""
        return [key for key in self.values if key != DESIGN]

    @staticmethod
    def label(record: Record, key: str) -> str:
        """A row's value of a key, as it was typed."""
        return record.entry if key == DESIGN else record.labels[key]

    def _short(self, key: str, label: str) -> str:
        """A section such as {model: exclusion, up_to: 1} goes by its model, if no other has it."""
        model = _model_name(label)
        is_clear = model == label or [*map(_model_name, self.values[key])].count(model) == 1
        return clipped(model if is_clear else label, 60, 8)

    def value(self, record: Record, key: str) -> str:
        """A row's value of a key that varies, in brief."""
        return name(record) if key == DESIGN else self._short(key, record.labels[key])

    def _equation(self, key: str, values: str) -> str:
        if key in (DESIGN, *CHOICES):
            return values
        last = key.rpartition(".")[2]
        is_clear = [other.rpartition(".")[2] for other in self.values].count(last) == 1
        short = last if key.startswith("energy.") and is_clear else _SYMBOLS.get(key, key)
        return f"{short} = {values}"

    def where(self, record: Record, *, without: Sequence[str] = ()) -> str:
        """A row, as in "uniform, geometry, K = 3"."""
        keys = [key for key in self.values if key not in without]
        text = ", ".join(self._equation(key, self.value(record, key)) for key in keys)
        return clipped(text, 140, _MOST_WORDS)

    def located(self, text: str) -> str:
        """The name of some rows after its preposition: at a size, for a design, under a method."""
        if " = " in text:
            return f"at {text}"
        designs = (clipped(label, 40, 6) for label in self.values.get(DESIGN, ()))
        return f"for {text}" if text.startswith(("median ", *designs)) else f"under {text}"

    def differences(self, one: Record, other: Record) -> tuple[str, str]:
        """The first row in full, and the second by its methods and what sets it apart."""
        same = [key for key in self.values if self.label(one, key) == self.label(other, key)]
        return self.where(one), self.where(other, without=[k for k in same if k not in CHOICES])

    def _listing(self, key: str, labels: set[str]) -> str:
        """Some values of a key. Three or more numbers that are neighbours become a range."""
        runs: list[list[str]] = [[]]
        for label in self.values[key]:
            if label in labels:
                runs[-1].append(self._short(key, label))
            elif runs[-1]:
                runs.append([])
        items: list[str] = []
        for run in runs:
            items += [f"{run[0]} to {run[-1]}"] if len(run) > 2 and key in self.numeric else run
        return self._equation(key, (", " if key in self.numeric else " or ").join(items))

    def _block(
        self, some: Sequence[Record], every: Sequence[Record], keys: Sequence[str]
    ) -> str | None:
        """`some` as a range of each key, if the rows of `every` in those ranges are just these."""
        ranges = {key: {self.label(record, key) for record in some} for key in keys}

        def count() -> int:
            return sum(all(self.label(r, k) in ranges[k] for k in ranges) for r in every)

        if count() > len(some):
            return None
        for key in keys:
            labels = ranges.pop(key)
            if count() > len(some):
                ranges[key] = labels
        return " with ".join(self._listing(key, labels) for key, labels in ranges.items())

    def region(
        self, some: Sequence[Record], every: Sequence[Record], *, without: Sequence[str] = ()
    ) -> str:
        """Where some cases lie among all: "at N = 5 to 9", or "in 7 of 12 cases" if that is long.

        Args:
            some: One row for each of the cases meant.
            every: One row for each case.
            without: Keys that do not tell cases apart, such as the one that is being ranked.
        """
        if len(some) == len(every):
            return "in both cases" if len(every) == 2 else f"in all {plural(len(every), 'case')}"
        keys = [key for key in self.values if key not in without]
        text = self._block(some, every, keys)
        if not text and len(keys) == 2:
            outer = min(keys, key=lambda key: len(self.values[key]))
            labels = dict.fromkeys(self.label(record, outer) for record in some)
            slices = ([r for r in some if self.label(r, outer) == label] for label in labels)
            text = ", and at ".join(str(self._block(rows, every, keys)) for rows in slices)
        if text and len(text.split()) <= _MOST_WORDS:
            return self.located(text)
        return f"in {len(some):,} of {plural(len(every), 'case')}"
