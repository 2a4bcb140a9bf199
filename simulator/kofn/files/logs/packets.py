"""A log with one row for each reading, as a radio writes it: time, sensor, value."""

import re

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.text import listed, plural, quote
from kofn.files.gaps import read_readings
from kofn.files.logs.log import Log, Wanted, empty_rounds
from kofn.files.tables import bulk, headings
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.headings import Role
from kofn.files.tables.named import find_columns
from kofn.files.tables.table import Table
from kofn.files.time.stamps import Stamps, read_stamps, usual_step
from kofn.settings.quantities import duration

_SENDER = re.compile(r"(sensor|node|mote|device|dev|channel|part|station)?(id|name|no|number)?")
_VALUES = ("value", "reading", "measurement", "val")
_STEADY = 20  # rounds in which clocks hardly drift


def _holds_words(table: Table, column: int) -> bool:
    starts_with_number = kind_of(str(table.cells[0, column])) is Kind.NUMBER
    return not starts_with_number and table.kind(column) is Kind.WORDS


def unclaimed_columns(table: Table) -> list[int]:
    """The columns that may hold readings. An empty one may be a dead sensor's."""
    times = table.clock.table.positions.tolist() if table.clock else []
    described = headings.describe_all(table.header or [""] * table.width)
    return [
        at
        for at, heading in enumerate(described)
        if heading.role not in (Role.NAME, Role.INDEX, Role.TIME)
        and table.positions[at] not in times
        and not _holds_words(table, at)
        and not (table.header and heading.role is Role.UNNAMED)
    ]


def sensor_column(table: Table, wanted: Wanted) -> int | None:
    """The column that says whose reading each row is, if the table has one."""
    names = [*map(str, wanted.columns), *(wanted.names or ()), *(wanted.row_names or ())]
    known = {headings.key(name) for name in names if not name.isdecimal()}
    firsts = [set(map(str, cells.tolist())) for cells in table.cells[:1000, :50].T]
    for at, cells in enumerate(firsts):
        if known and _holds_words(table, at) and known & set(map(headings.key, cells)):
            return at
    for at, cells in enumerate(firsts):
        heading = headings.key(table.heading(at))
        # An id that never repeats numbers the rows, and one that never changes is the logger's.
        if heading and _SENDER.fullmatch(heading) and 1 < len(cells) < min(table.height, 1000):
            return at
    return None


def read_packets(table: Table, sender: int, wanted: Wanted) -> Log:
    """Gather the readings into rounds. `sender` is the column that names the sensor."""
    labels, codes = bulk.distinct(table.texts(sender))
    keys, header = list(map(headings.key, labels)), table.header or ()
    stems = set(map(headings.stem, header))
    are_headings = any(headings.stem(str(name)) in stems for name in wanted.columns)
    truth_sends = bool(wanted.truth) and all(headings.key(str(n)) in keys for n in wanted.truth)
    truth = [] if truth_sends else find_columns(wanted.truth, header, table.width, table.name)
    free = [at for at in unclaimed_columns(table) if at not in (sender, *truth)]
    if are_headings:
        asked = find_columns(wanted.columns, header, table.width, table.name)
        free, wanted = [at for at in asked if at in free], wanted._replace(columns=())
    else:
        free = [at for at in free if headings.stem(table.heading(at)) in _VALUES] or free

    rows, axes = len(wanted.owners), np.bincount(wanted.owners)
    if len(free) not in (1, axes.max()):
        raise table.error(
            "each row is one sensor's reading, but it is not clear which column holds it. Name it "
            f"with --columns, choosing from {listed(map(table.label, free or range(table.width)))}."
        )
    # A row of the file holds one row of the design, or all the axes of a sensor.
    owners = np.arange(rows) if len(free) == 1 else wanted.owners
    names = wanted.row_names if len(free) == 1 else wanted.names
    truths = [headings.key(str(name)) for name in wanted.truth] if truth_sends else []
    senders, notes = _senders(
        table,
        [label for label, key in zip(labels, keys, strict=True) if key not in truths and key],
        list(map(str, wanted.columns or names or ())),
        int(owners.max()) + 1,
        bool(wanted.columns),
    )
    targets = np.full((len(labels), len(free)), -1)
    for code, key in enumerate(keys):
        if key in truths:
            targets[code, 0] = rows + truths.index(key)
        elif key in senders:
            own = np.flatnonzero(owners == senders.index(key))
            targets[code, : len(own)] = own

    chosen = table.take([*free, *truth])
    numbers = read_readings(chosen, ["sensor"] * chosen.width, wanted.missing)
    stamps = read_stamps(table, repeats=True)
    if stamps is None:
        raise table.error(
            "each row is one sensor's reading, but no column tells the rounds apart. Add one "
            "headed time or round."
        )
    codes, values = codes[stamps.order], numbers.values.take(stamps.order, axis=0)
    step = _round_length(stamps, codes, wanted)
    rounds = _rounds(stamps.seconds, step)
    grid = empty_rounds(table, rounds, table.lines[stamps.order], rows + len(wanted.truth))
    places = np.hstack([targets[codes], np.tile(rows + np.arange(len(truth)), (len(codes), 1))])
    is_there = (places >= 0) & ~np.isnan(values)
    grid[rounds[is_there.nonzero()[0]], places[is_there]] = values[is_there]

    length = f"{step:g}" if stamps.doubt else duration(step)
    notes.append(
        f"Each row is a reading of the sensor in {table.column_place(sender)}. They are gathered "
        f"into rounds of {length}; for another length, set period."
    )
    if repeats := (is_there & (places < rows)).sum() - np.isfinite(grid[:, :rows]).sum():
        notes.append(f"A later reading in the same round replaces {plural(repeats, 'reading')}.")
    readings, known = np.split(grid, [rows], axis=1)
    called = dict(zip(keys, labels, strict=True))
    return Log(
        readings=np.ascontiguousarray(readings),
        truth=known + 0 * known.sum(axis=1, keepdims=True) if wanted.truth else None,
        asked=None,
        labels=[called.get(senders[owner], "") for owner in owners],
        stamps=stamps,
        stamped=rounds,
        period=None if stamps.doubt else step,
        notes=(*table.notes, *numbers.notes, *stamps.notes, *notes),
    )


def _senders(
    table: Table, labels: list[str], names: list[str], count: int, are_listed: bool
) -> tuple[list[str], list[str]]:
    """The key of the label of each of `count` senders in the design's order, and notes."""
    keys, known = set(map(headings.key, labels)), list(map(headings.key, names))
    if len(known) == count and keys & set(known):
        others = listed(quote(label) for label in labels if headings.key(label) not in known)
        absent = [name for name, key in zip(names, known, strict=True) if key not in keys]
        if others and absent and not are_listed:
            raise table.error(
                f"it has no sensor {listed(map(quote, absent))}, but has {others}. Correct the "
                "names, or list the log's sensors with --columns, in the design's order."
            )
        return known, [f"Not in the design, and not used: {others}."] * bool(others)
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})", key) for key in keys]
    numbers = {int(match[2]): match[0] for match in numbered if match}
    if len(numbers) == len(keys) and len({match and match[1] for match in numbered}) == 1:
        ways = [sorted(numbers)] if len(numbers) == count else [range(count), range(1, count + 1)]
        if len(fitting := [way for way in ways if numbers.keys() <= set(way)]) == 1:
            found = [numbers.get(number, "") for number in fitting[0]]
            return found, [f"The design's rows are matched by number, from {fitting[0][0]}."]
    raise table.error(
        f"its sensors ({listed(map(quote, labels))}) do not match the {count} of the design. "
        "List them with --columns, in the design's order, or name them in the design."
    )


def _round_length(stamps: Stamps, senders: Ints, wanted: Wanted) -> float:
    """The step between stamps if a round's readings share one, or else between one sender's."""
    if wanted.period and not stamps.doubt:
        return wanted.period
    first = slice(200_000)
    seconds, senders = stamps.seconds[first], senders[first]
    by_sender = np.argsort(senders, kind="stable")
    apart = np.diff(seconds[by_sender])[np.diff(senders[by_sender]) == 0]
    if wanted.active == 1 or not apart.any():
        return stamps.step
    own = usual_step(apart)
    for_each_stamp = stamps.step * len(seconds) / np.minimum(np.diff(seconds), 2 * own).sum()
    return stamps.step if for_each_stamp > 1.2 else own


def _rounds(seconds: Floats, step: float) -> Ints:
    """Each reading's round. Rounds part in a lull, which is followed as the clocks drift."""
    turns, edge, rounds = seconds / step, -0.01, []
    filled = np.count_nonzero(np.diff(np.floor(turns)))
    for piece in np.array_split(turns, 1 + filled // _STEADY):
        phases = np.sort((piece - edge) % 1)
        lulls = np.diff(phases, append=phases[0] + 1)
        shifts = ((phases + lulls / 2 + 0.5) % 1 - 0.5)[lulls >= lulls.max() / 2]
        edge += shifts[np.abs(shifts).argmin()]
        rounds.append(np.floor(piece - edge))
    found: Ints = np.maximum.accumulate(np.concatenate(rounds)).astype(np.int64)
    return found - int(found[0])
