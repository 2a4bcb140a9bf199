"""The schedule that follows a file."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from kofn.base.arrays import Ints
from kofn.files.timetables import FILE_NAME, TimetableFile, Turn, read_timetable, timetable_file
from kofn.model.deployment import Deployment
from kofn.model.part import Objection, Reader, Sizes
from kofn.model.schedules.base import Chooser, Rota, Schedule, SchedulerState, repeat
from kofn.settings.fields import Text

_MOST_CELLS = 2**20  # of a cycle that is written out round by round


class Timetable(Schedule):
    """Wakes whom a file lists, row by row, and repeats. Nobody stands in for a dead sensor."""

    model: Literal["timetable"] = "timetable"
    file: Text
    """A table with the columns `rounds` and `awake`, relative to the file that names it."""

    follows_row_order = True
    names_sensors = True
    is_random = False
    sees_design = False
    sees_estimate = False

    @property
    def is_always_asked(self) -> bool:
        return True

    def read_file(self, read: Reader) -> TimetableFile:
        file: TimetableFile = read(read_timetable, self.file)
        return file

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        if not self.content:
            return
        turns, places = self.content.turns, self.content.places
        highest = [max(turn.awake, default=0) for turn in turns]
        if (sensor := max(highest)) >= sizes.sensors:
            message = (
                f"wakes sensor {sensor} in {places[highest.index(sensor)]}, but the sensors count "
                f"from 0 to {sizes.sensors - 1}. Correct the file, or the number of sensors."
            )
            yield Objection(("file",), message, ("sensors",))
        counts = [len(turn.awake) for turn in turns]
        if (count := max(counts)) > sizes.active:
            message = (
                f"wakes {count} sensors in {places[counts.index(count)]}, but active is "
                f"{sizes.active}. Raise active, or wake fewer."
            )
            yield Objection(("file",), message, ("active",))

    def chooser(self, deployment: Deployment) -> Chooser:
        return _Follower(deployment, self.content.turns)


def following(turns: tuple[Turn, ...]) -> Schedule:
    """The schedule of a timetable that is yet to be written to `FILE_NAME`."""
    return Timetable(file=FILE_NAME).loaded(lambda *_: timetable_file(turns))


class _Follower(Chooser):
    """The row depends on the round's number alone, so deaths never shift the timetable."""

    def __init__(self, deployment: Deployment, turns: Sequence[Turn]) -> None:
        super().__init__(deployment)
        self.nobody = deployment.sizes.sensors
        self.rounds = np.array([turn.rounds for turn in turns], np.int64)
        self.ends = np.cumsum(self.rounds)
        self.rows = np.full((len(turns), self.active), self.nobody, np.int64)
        for row, turn in zip(self.rows, turns, strict=True):
            row[: len(turn.awake)] = turn.awake

    def _place(self, now: int) -> tuple[int, int]:
        """The row of a round, and the round's place in the cycle."""
        place = now % int(self.ends[-1])
        return int(np.searchsorted(self.ends, place, side="right")), place

    def choose(self, state: SchedulerState) -> Sequence[int]:
        alive = set(state.alive.tolist())
        return [i for i in self.rows[self._place(state.round)[0]].tolist() if i in alive]

    def _living(self, rows: Ints, alive: Ints) -> Ints:
        """These rows with the living first, and nobody in the place of the dead."""
        is_dead = np.ones(self.nobody + 1, bool)
        is_dead[alive] = False
        order = np.argsort(is_dead[rows], axis=1, kind="stable")
        return np.take_along_axis(np.where(is_dead[rows], self.nobody, rows), order, axis=1)

    def rota(self, state: SchedulerState) -> Rota:
        row, place = self._place(state.round)
        if int(self.ends[-1]) * self.active > _MOST_CELLS:
            until = state.round + int(self.ends[row]) - place
            return repeat(self._living(self.rows[row : row + 1], state.alive), until)
        cycle = np.repeat(self._living(self.rows, state.alive), self.rounds, axis=0)
        return Rota(cycle, np.array([place], np.int64), until=np.inf)
