"""Timing jobs in turn, and printing each as a ratio to another."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import kofn

Job = Callable[[], object]
BASE = {"sensors": 12, "active": 3, "designs": ["uniform"], "rounds": 2_000_000, "replications": 10}


def seconds(jobs: dict[str, Job], repeats: int = 3) -> dict[str, float]:
    """The best of several times. The jobs take turns, so that a drift in speed touches all."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def study(engine: str = "auto", **keys: Any) -> tuple[Job, int]:
    """A whole `kofn.run`, with its statistics and files, and its rounds counted for each design."""
    job = partial(kofn.run, BASE, overrides=keys, engine=engine, workers=1, quiet=True)
    return job, int(job().summary["rounds"].sum())  # this first call also compiles


def show(name: str, figure: str, ratio: float, against: str) -> None:
    print(f"{name:<34}{figure:>16}{ratio:>9.2f} × {against}", flush=True)


def compare(cases: dict[str, tuple[Job, int, str]]) -> None:
    """Each case is a job, its rounds, and the case to which its rate is compared."""
    times = seconds({name: case[0] for name, case in cases.items()})
    rates = {name: case[1] / times[name] for name, case in cases.items()}
    for name, (_, _, against) in cases.items():
        show(name, f"{rates[name]:,.0f}/s", rates[name] / rates[against], against)
