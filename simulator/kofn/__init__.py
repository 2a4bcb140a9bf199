"""Design and simulate sensor networks in which only K of N sensors work at a time.

The names listed here and those in `kofn.plots` are the public interface. Each is imported on first
use, so that small commands start at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from kofn.base.errors import InputError, RunError

if TYPE_CHECKING:
    from kofn import plots
    from kofn.api.designs import design, evaluate, tolerance
    from kofn.api.network import Network
    from kofn.api.proofs import Proof, prove
    from kofn.api.replays import Replay, replay
    from kofn.api.studies import plan, run
    from kofn.api.timetables import schedule
    from kofn.geometry import Design, Evaluation
    from kofn.model.estimators.base import EstimatorState
    from kofn.model.schedules.base import SchedulerState
    from kofn.planner.sizes.plan import Plan
    from kofn.planner.timetables.answer import Timetable
    from kofn.results.results import Results, load

__version__ = "0.1.0"
__all__ = [
    "Design",
    "EstimatorState",
    "Evaluation",
    "InputError",
    "Network",
    "Plan",
    "Proof",
    "Replay",
    "Results",
    "RunError",
    "SchedulerState",
    "Timetable",
    "design",
    "evaluate",
    "load",
    "plan",
    "plots",
    "prove",
    "replay",
    "run",
    "schedule",
    "tolerance",
]

_HOMES = {
    "api.designs": ("design", "evaluate", "tolerance"),
    "api.network": ("Network",),
    "api.proofs": ("Proof", "prove"),
    "api.replays": ("Replay", "replay"),
    "api.studies": ("plan", "run"),
    "api.timetables": ("schedule",),
    "geometry": ("Design", "Evaluation"),
    "model.estimators.base": ("EstimatorState",),
    "model.schedules.base": ("SchedulerState",),
    "planner.sizes.plan": ("Plan",),
    "planner.timetables.answer": ("Timetable",),
    "results.results": ("Results", "load"),
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("kofn.plots")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"kofn.{home}"), name)
    raise AttributeError(f"module 'kofn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
