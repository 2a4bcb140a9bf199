"""The built-in schedules, by their names in a config."""

from kofn.model.schedules import simple
from kofn.model.schedules.base import Schedule
from kofn.model.schedules.geometry import GeometrySchedule

SCHEDULES: dict[str, type[Schedule]] = {
    "random": simple.RandomSchedule,
    "round_robin": simple.RoundRobin,
    "energy": simple.MostCharge,
    "geometry": GeometrySchedule,
    "all": simple.AlwaysOn,
    "worst_case": simple.WorstCase,
    "exhaustive": simple.Exhaustive,
}
