"""A timetable for a microcontroller: weights.csv and schedule.h."""

from collections.abc import Iterator
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from kofn.base.arrays import Floats, Ints
from kofn.base.atomic import marked
from kofn.base.monitor import Monitor
from kofn.files.timetables import FILE_NAME, sensor_list, timetable_text
from kofn.geometry.linalg.spectra import spectrum
from kofn.planner.timetables.answer import Answer
from kofn.planner.timetables.problem import Problem
from kofn.planner.timetables.riccati import Filter
from kofn.results.summary import as_csv

_MOST_NUMBERS = 2_000_000  # past which the weights for a lost reading are left out


class Weights(NamedTuple):
    """For each of C subsets, or rounds of a filter's cycle, and each of its cases of loss."""

    members: Ints  # (C, K)
    rows: Ints  # (C, R): of the design, or their number for none
    values: Floats  # (C, cases, R, S). Case 0 has every reading, and case j + 1 lacks member j's


def _least_squares(problem: Problem, members: Ints, monitor: Monitor) -> Weights:
    """The values are nan in a case that gives no estimate."""
    rows, dimension = problem.array.rows_of(members), problem.dimension
    cases = 1 + problem.active
    if rows.size * cases * dimension > _MOST_NUMBERS:
        cases = 1
        monitor.note("Weights for a lost reading would be too many, so the firmware has none.")
    values = np.full((len(members), cases, rows.shape[1], dimension), np.nan)
    for subset, case in np.ndindex(len(members), cases):
        heard = np.delete(members[subset], case - 1) if case else members[subset]
        is_heard = np.isin(rows[subset], np.flatnonzero(np.isin(problem.array.owners, heard)))
        used = rows[subset, is_heard]
        divisors = problem.divisors[used, None]
        system = problem.array.vectors[used] / divisors
        if len(used) >= dimension and spectrum(system).sigma_min:
            values[subset, case] = 0
            values[subset, case, is_heard] = np.linalg.pinv(system, rcond=0).T / divisors
    return Weights(members, rows, values)


def _table(problem: Problem, weights: Weights, names: list[str], is_filter: bool) -> pd.DataFrame:
    def lines() -> Iterator[dict[str, object]]:
        for subset, case, place in np.argwhere(~np.isnan(weights.values[..., 0])):
            members, row = weights.members[subset], weights.rows[subset, place]
            lost = members[case - 1] if case else -1
            if row == len(names) or lost in (problem.sensors, problem.array.owners[row]):
                continue
            line: dict[str, object] = {"round": subset} if is_filter else {}
            line["awake"] = sensor_list(problem.subset(members))
            if not is_filter:
                line["lost"] = str(lost) if case else ""
            line |= {"sensor": problem.array.owners[row], "row": row, "name": names[row]}
            numbers = enumerate(weights.values[subset, case, place], 1)
            yield line | {f"{'gain' if is_filter else 'weight'}_{m}": x for m, x in numbers}

    return pd.DataFrame(lines())


def _c_array(values: Any) -> str:
    """A C initialiser, with each item of the first axis on a line."""

    def nested(item: Any) -> str:
        return f"{{{', '.join(map(nested, item))}}}" if isinstance(item, list) else repr(item)

    return "{\n    " + ",\n    ".join(map(nested, np.asarray(values).tolist())) + "\n}"


def _c_text(text: str) -> str:
    """A C string in plain ASCII. With ? escaped, it can hold no trigraph."""
    plain = (c if c.isascii() and (c.isalnum() or c in " _-.") else None for c in text)
    pieces = (
        kept or "".join(f"\\{byte:03o}" for byte in character.encode(errors="replace"))
        for kept, character in zip(plain, text, strict=True)
    )
    return f'"{"".join(pieces)}"'


def firmware(answer: Answer, monitor: Monitor) -> dict[str, bytes]:
    """The files that go with an answer's timetable, by name."""
    assert answer.found
    config, turns, problem = answer.config, answer.found.turns, answer.config.problem
    members, rounds = (
        problem.members([turn.awake for turn in turns]),
        [turn.rounds for turn in turns],
    )
    dynamics = config.filter_model and config.filter_model.dynamics
    if dynamics:  # every round of the cycle has gains of its own
        members = np.repeat(members, rounds, axis=0)
        gains = Filter(problem, dynamics).steady(members).gains
        weights = Weights(members, problem.array.rows_of(members), gains[:, None])
        rounds, subsets = [1] * len(members), np.arange(len(members))
    else:
        distinct, subsets = np.unique(members, axis=0, return_inverse=True)
        weights = _least_squares(problem, distinct, monitor)
    count, names = len(problem.sigma), config.design.names
    if names and len(names) < count:  # of sensors, and not of their axes
        names = tuple(names[sensor] for sensor in problem.array.owners)
    labels = list(names or [""] * count)
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"array": _c_array, "text": _c_text}
    template = resources.files("kofn.report").joinpath("schedule.h.jinja").read_text("utf-8")
    header = environment.from_string(template).render(
        problem=problem,
        period=float(config.model.period),
        life=answer.found.life,
        dynamics=dynamics,
        names=labels,
        rounds=rounds,
        subsets=subsets.ravel(),
        members=np.where(weights.members < problem.sensors, weights.members, -1),
        rows=np.where(weights.rows < count, weights.rows, -1),
        solvable=(~np.isnan(weights.values[:, :, 0, 0])).astype(int),
        weights=np.nan_to_num(weights.values),
    )
    files = {
        FILE_NAME: timetable_text(turns).encode(),
        "weights.csv": marked(as_csv(_table(problem, weights, labels, bool(dynamics)))),
        "schedule.h": header.encode(),
    }
    if answer.front:
        files["front.csv"] = as_csv(pd.DataFrame(answer.timetable("", None, None).front))
    return files
