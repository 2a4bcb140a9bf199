"""A record's rows in the order of time, and the seconds between them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.tables.table import Clock, Table
from kofn.files.time.calendar import DAY, FEW, HOUR, DamagedStampsError, Times, read_times
from kofn.settings.quantities import duration

_YEAR = 365 * DAY
_MANY = 0.25


@dataclass(frozen=True)
class Stamps:
    """The times of a table's R rows."""

    order: Ints  # shape (R,): the table's rows, earliest first; equal stamps keep their order
    seconds: Floats  # shape (R,): from the first stamp, for the rows in that order
    step: float  # the usual seconds between two different stamps
    doubt: str | None  # why `seconds` and `step` are in no known unit; None if they are seconds
    notes: tuple[str, ...]
    clock: Clock  # the columns that were used

    def text(self, at: int) -> str:
        """The stamp of row `order[at]`, as the file writes it."""
        return self.clock.text(int(self.order[at]))

    def steps(self) -> Ints:
        """Shape (R,): the whole steps since the row before. 0 for the first and for a repeat."""
        apart = np.diff(self.seconds, prepend=0.0)
        whole: Ints = np.maximum(np.rint(apart / self.step), apart > 0).astype(np.int64)
        return whole

    @property
    def are_coarse(self) -> bool:
        """Whether many rows share a stamp, as hourly rows do that only give the date."""
        return bool(np.mean(self.seconds[1:] == self.seconds[:-1]) > _MANY)

    @property
    def source(self) -> str:
        """The columns, as in "column 'time'"."""
        table, columns = self.clock.table, list(self.clock.parts.values())
        return f"column{'s' * (len(columns) > 1)} {listed(map(table.label, columns), 6)}"


def read_stamps(table: Table, *, repeats: bool = False) -> Stamps | None:
    """The time stamps of a table that was read with `is_log`; None if it has none that differ.

    Args:
        table: Any choice of the table's columns.
        repeats: Whether several rows may share a time, as in a log with one row a reading. A count
            that goes back is then put in order, and not taken for a logger's restart.

    Raises:
        InputError: More than a few stamps are missing or cannot be read.
    """
    if table.clock is None or table.height < 2:
        return None
    readings, notes = _mended_times(table.clock)
    ways = [
        (replace(stamps, notes=(*notes, *stamps.notes)), times.order)
        for times in readings
        if (stamps := _in_order(times, table.clock.only(times.parts), repeats))
    ]
    if len(ways) < 2:
        return ways[0][0] if ways else None
    ways.sort(key=lambda way: (_breaks(way[0]), way[0].seconds[-1]))
    (best, order), (other, _) = ways[:2]
    if _breaks(best) == _breaks(other) and not np.isclose(best.step, other.step):
        apart = f"{duration(best.step)} or {duration(other.step)} apart"
        return replace(best, doubt=f"day and month could be swapped, so the rows are {apart}")
    if np.array_equal(best.seconds, other.seconds):
        return best
    note = f"Dates such as {quote(best.text(0))} are read with the {order}, which spaces them best."
    return replace(best, notes=(*best.notes, note))


def usable_stamps(table: Table) -> tuple[Stamps | None, tuple[str, ...]]:
    """The stamps and their notes, for a reader that can do without any that are damaged."""
    try:
        stamps = read_stamps(table)
    except InputError as error:
        flaw = str(error).removeprefix(f"{table.name}, ")
        return None, (f"The time stamps are not used, because of {flaw}",)
    return stamps, stamps.notes if stamps else ()


def row_rounds(table: Table, stamps: Stamps | None) -> tuple[Ints, Ints]:
    """The rows in the order of time, and for each its step from 0, with those left out counted."""
    if stamps and (np.diff(stamps.seconds) == stamps.step).all():
        return stamps.order, np.arange(table.height)
    if stamps:
        return stamps.order, np.cumsum(np.maximum(stamps.steps(), 1)) - 1
    order = np.arange(table.height)
    return order, order + np.searchsorted(table.empty_rows, table.lines)


def _mended_times(clock: Clock) -> tuple[list[Times], list[str]]:
    """As `read_times`, with a note if a few damaged stamps are made to follow their neighbours."""
    is_sound, sound = np.ones(clock.table.height, bool), clock
    first: DamagedStampsError | None = None
    while True:
        try:
            ways = read_times(sound)
            break
        except DamagedStampsError as error:
            first = first or error
            is_sound[is_sound] = ~error.rows
            if np.mean(~is_sound) > FEW:
                raise first from None
            sound = replace(clock, table=clock.table.rows(is_sound))
    if first is None:
        return ways, []
    row = int(is_sound.argmin())
    note = (
        f"The time is damaged in {plural(int((~is_sound).sum()), 'row')}, from "
        f"{clock.table.row_place(row)}. Such a row is placed a step from the one above it."
    )
    return [replace(way, seconds=_filled(way.seconds, is_sound)) for way in ways], [note]


def _filled(seconds: Floats, is_sound: Flags) -> Floats:
    """A time for every row, from those of the sound ones."""
    above = np.maximum(np.cumsum(is_sound) - 1, 0)
    rows_on = np.arange(len(is_sound)) - np.flatnonzero(is_sound)[above]
    filled: Floats = seconds[above] + rows_on * np.median(np.diff(seconds))
    return filled


def _breaks(stamps: Stamps) -> int:
    """How often a row does not follow the one before it by one step."""
    apart = np.diff(stamps.seconds)
    is_uneven = (apart > 0) & (np.abs(apart / stamps.step - 1) > 0.15)
    return int((is_uneven | (np.abs(np.diff(stamps.order)) != 1)).sum())


def _in_order(times: Times, clock: Clock, repeats: bool) -> Stamps | None:
    seconds, order, notes = times.seconds, np.arange(len(times.seconds)), []
    apart = np.diff(seconds)
    if not apart.any():
        return None
    doubt = None if times.has_unit else "they have no unit, as in 'time (s)'"
    if apart[0] > 0 and (apart == apart[0]).all():  # nothing to mend
        return Stamps(order, seconds - seconds[0], usual_step(apart[:1]), doubt, (), clock)
    if (apart < 0).sum() > (apart > 0).sum():
        seconds, order, apart = seconds[::-1], order[::-1], -apart[::-1]
        notes.append("The newest row comes first, so the rows are read from the last.")
    step = usual_step(apart)

    def mend(rows: Ints, to: Floats | float, note: str) -> None:
        """Set the time from each of these rows to the next."""
        if len(rows):
            apart[rows] = to
            notes.append(note.format(clock.table.row_place(order[rows[0] + 1])))

    if times.cycle:
        apart[apart < -times.cycle / 24] += times.cycle
    odd = np.flatnonzero(np.abs(apart - step) > min(step, HOUR) / 2)
    if times.is_dated:
        rows, to = _typical_year(seconds, apart, odd, step)
        mend(rows, to, "The dates skip a leap day or change year, from {}, but no time is lost.")
    is_utc = any(re.search("(?i)utc|gmt", clock.heading(part)) for part in clock.parts)
    if times.is_dated and times.is_local and not is_utc:
        rows, to = _summer_time(seconds, apart, odd, step)
        mend(rows, to, "The clock moves by an hour at {}, which is read as summer time.")
    back = np.flatnonzero(apart < 0)
    if len(back) and not (times.is_dated or repeats or _is_shuffled(seconds)):
        if len(back) > max(1, len(apart) / 5):
            return None  # readings, under a heading that could be a time's
        mend(back, step, "The time starts again at {}, and the rows are read in the file's order.")
    seconds = np.append(0.0, np.cumsum(apart))
    if (apart < 0).any():
        first = clock.table.row_place(order[(apart < 0).argmax() + 1])
        notes.append(f"The time goes back at {first}, so the rows are put in order.")
        by_time = np.argsort(seconds, kind="stable")
        seconds, order = seconds[by_time] - seconds.min(), order[by_time]
        apart = np.diff(seconds)
        step = usual_step(apart)
    if not repeats and 0 < (same := apart == 0).sum() <= _MANY * len(apart):
        first = clock.table.row_place(order[same.argmax() + 1])
        notes.append(f"A time is repeated in {plural(int(same.sum()), 'row')}, from {first}.")
    return Stamps(order, seconds, step, doubt, tuple(notes), clock)


def usual_step(apart: Floats) -> float:
    """The spacing of the rows, whatever gaps, rounding and jitter there are."""
    forward = apart[apart > 0]
    forward = np.sort(forward[:: 1 + len(forward) // 100_000])
    step, short = forward[(len(forward) - 1) // 2], forward[len(forward) // 5]
    # With many rows lost, the median is itself a gap.
    if np.mean(np.abs(forward / short - np.rint(forward / short)) < 0.05) > 0.9:
        step = short
    near = forward[np.abs(forward / step - 1) < 0.4]
    is_exact = np.mean(np.abs(near / step - 1) < 1e-6) > 0.9
    return float(f"{step if is_exact else near.mean():.7g}")


def _is_shuffled(seconds: Floats) -> bool:
    """Whether the times would be evenly spaced once they were sorted."""
    apart = np.diff(np.sort(seconds))
    return bool(apart.all() and np.mean(np.abs(apart / np.median(apart) - 1) < 0.1) > 0.9)


def _typical_year(seconds: Floats, apart: Floats, odd: Ints, step: float) -> tuple[Ints, Floats]:
    """The rows among `odd` that run on in a calendar with no years and no leap day, and how far."""

    def within_year(moments: Floats) -> Floats:
        years = moments.astype("datetime64[s]").astype("datetime64[Y]")
        start, end = (year.astype("datetime64[s]").astype(float) for year in (years, years + 1))
        is_past_leap_day = (end - start > _YEAR) & (moments - start >= 60 * DAY)
        within: Floats = moments - start - DAY * is_past_leap_day
        return within

    to = (within_year(seconds[odd + 1]) - within_year(seconds[odd])) % _YEAR
    skips_years = (np.abs(apart[odd] - to) > 300 * DAY) & (to > 0) & (to <= max(DAY, 1.5 * step))
    if apart.sum() + (to - apart[odd])[skips_years].sum() > _YEAR + DAY:
        skips_years[:] = False
    skips_leap_day = np.isclose(apart[odd] - to, DAY) & np.isclose(to, step, rtol=0.01)
    found = skips_years | skips_leap_day
    return odd[found], to[found]


def _summer_time(seconds: Floats, apart: Floats, odd: Ints, step: float) -> tuple[Ints, Floats]:
    """The rows among `odd` after which a clock was put on or back, and the true time that passed.

    Nearly everywhere, that is done in the night before a Sunday in spring or autumn.
    """
    # An hour that is repeated shows as a repeated stamp only where those are rare.
    if np.count_nonzero(apart[odd] == 0) > 1 + len(apart) / 1000:
        odd = odd[apart[odd] != 0]
    after, shift = seconds[odd + 1], apart[odd] - step
    month = after.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    # 1970 began on a Thursday. Some countries go back from midnight to 23:00 on the Saturday.
    into_night = (after - 3 * DAY + HOUR) % (7 * DAY)
    found = np.abs(np.abs(shift) - HOUR) <= min(step, HOUR) / 2
    found &= np.isin(month, (3, 4, 9, 10, 11)) & (into_night <= 5 * HOUR + step)
    if found.any():  # rows that are shuffled, or grouped by sensor, jump by an hour by chance
        times = np.append(0.0, np.cumsum(apart))
        found &= np.maximum.accumulate(times)[odd] <= times[odd] + step
        found &= np.minimum.accumulate(times[::-1])[::-1][odd + 1] >= times[odd + 1] - step
    return odd[found], (apart[odd] - HOUR * np.sign(shift))[found]
