"""The built-in schedules, by their names in a config. The first is the default."""

from kofn.model.schedules import simple
from kofn.model.schedules.geometric import Geometry, WorstCase
from kofn.model.schedules.greedy import Greedy
from kofn.model.schedules.timetable import Timetable
from kofn.settings.fields import by_name

SCHEDULES = by_name(
    simple.RandomSchedule,
    simple.RoundRobin,
    simple.MostCharge,
    Geometry,
    simple.AlwaysOn,
    WorstCase,
    simple.Exhaustive,
    Timetable,
    Greedy,
)
