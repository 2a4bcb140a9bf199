"""Speed and memory, as ratios within one run. It takes about five minutes: leave the machine idle.

python analysis/benchmark.py [speed] [workers] [start] [memory] [geometry]
"""

import itertools
import math
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import baselines
import kofn
from kofn.geometry import worst_subset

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


def study(engine: str = "auto", workers: int = 1, **keys: Any) -> tuple[Job, int]:
    """A whole `kofn.run`, with its statistics and files, and its rounds counted for each design."""
    job = partial(kofn.run, BASE | keys, engine=engine, workers=workers, quiet=True)
    return job, int(job().summary["rounds"].sum())  # this first call also compiles


def show(name: str, figure: str, ratio: float, against: str) -> None:
    print(f"{name:<34}{figure:>16}{ratio:>9.2f} × {against}", flush=True)


def speed() -> None:
    numpy, plain, one = "vectorised NumPy", "plain SimPy", "batch, one design"
    batteries = {"battery": 500_000, "per_reading": 1, "sleep_power": 0.001}
    failures = {"model": "exponential", "mean_life": 120_000, "mean_repair": 1000}
    cases: dict[str, tuple[Job, int, str]] = {
        plain: (partial(baselines.plain_simpy, 10_000), 10_000, plain),
        numpy: (partial(baselines.vectorised_numpy, 4_000_000), 4_000_000, numpy),
        "random draws alone": (partial(baselines.draws_alone, 10**7), 10**7, numpy),
        one: (*study(), numpy),
        "batch, each of three designs": (*study(designs=["optimal", "uniform", "random"]), numpy),
        "with batteries": (*study(energy=batteries), one),
        "with a failure in 10,000 rounds": (*study(failures=failures), one),
        "N = 10,000": (*study(sensors=10_000), one),
        "event engine": (*study("event", rounds=4000), plain),
        "survivors, 10 rounds each": (
            *study(failures="survivors", rounds=10, replications=20_000),
            plain,
        ),
    }
    times = seconds({name: case[0] for name, case in cases.items()})
    rates = {name: case[1] / times[name] for name, case in cases.items()}
    for name, (_, _, against) in cases.items():
        show(name, f"{rates[name]:,.0f}/s", rates[name] / rates[against], against)


def workers() -> None:
    study()
    config = BASE | {"replications": 150}
    times = seconds({str(n): partial(kofn.run, config, workers=n) for n in (1, 2)}, repeats=2)
    show("two workers, one cell", f"{times['2']:.1f} s", times["1"] / times["2"], "one worker")


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], capture_output=True, check=True)


def start() -> None:
    commands = ("--help", "design -n 12 -k 3")
    jobs: dict[str, Job] = {c: partial(python, "-m", "kofn", *c.split()) for c in commands}
    times = seconds(jobs | {"base": partial(python, "-c", "import numpy, typer")}, repeats=10)
    for name in commands:
        ratio = times[name] / times["base"]
        show(f"kofn {name}", f"{times[name]:.2f} s", ratio, "importing NumPy and Typer")


def memory() -> None:
    def peak(**keys: int) -> int:
        config = BASE | {"rounds": 500_000, "replications": 20} | keys
        # A child starts with its parent's peak, so a small process stands between.
        code = f"import kofn; kofn.run({config}, workers=1).summary"
        probe = (
            "import resource, subprocess, sys; "
            f"subprocess.run([sys.executable, '-c', {code!r}], check=True); "
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        return int(subprocess.check_output([sys.executable, "-c", probe]))

    study()
    usual = peak()
    for name, keys in (("rounds", {"rounds": 5_000_000}), ("replications", {"replications": 200})):
        show(f"memory, ten times the {name}", "", peak(**keys) / usual, "the usual peak")


def geometry() -> None:
    random = np.random.default_rng(1)
    angles, space = np.pi * random.random(10**6), random.standard_normal((100, 3))
    plane = np.column_stack([np.cos(angles), np.sin(angles)])
    listed = 300_000  # of the subsets of N = 30, K = 10; each costs the same

    def enumerate_some() -> None:
        subsets = list(itertools.islice(itertools.combinations(range(30), 10), listed))
        rows = space[np.array(subsets)]
        np.linalg.eigvalsh(rows.transpose(0, 2, 1) @ rows)

    times = seconds(
        {
            "sort": partial(np.argsort, angles),
            "plane": partial(worst_subset, plane, 3),
            "listing": enumerate_some,
            "space": partial(worst_subset, space, 50),
            "search": partial(kofn.design, 20, 7),
        }
    )
    listing = times["listing"] * math.comb(30, 10) / listed
    show(
        "worst subset, N = 1,000,000",
        f"{times['plane']:.2f} s",
        times["plane"] / times["sort"],
        "the time of an argsort",
    )
    show(
        "worst subset, M=3, N=100, K=50",
        f"{times['space']:.3f} s",
        listing / times["space"],
        "as fast as listing N=30, K=10",
    )
    print(f"{'search, N = 20, K = 7':<34}{times['search']:>14.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, workers, start, memory, geometry)}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
