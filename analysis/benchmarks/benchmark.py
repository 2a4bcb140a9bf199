"""Speed and memory, as ratios within one run. Leave the machine idle for up to twenty minutes.

Give the names of some sections to run only those.
"""

import itertools
import math
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import baselines
import kofn
from kofn.geometry import worst_subset
from layouts import layouts
from plans import plans
from reading import reading, replaying
from selection import selection
from theory import theory
from timetables import timetables
from timing import BASE, Job, compare, seconds, show, study
from tracking import KEYS as TRACKING
from tracking import tracking


class FirstAlive:
    """The least that a user's scheduler can do, so that kofn's own cost is what shows."""

    def choose(self, state: kofn.SchedulerState) -> Any:
        return state.alive[: state.active]


def stepped(rounds: int) -> None:
    """A caller's loop, which looks at the state before each step."""
    network = kofn.Network(BASE | {"rounds": rounds})
    while not network.done:
        network.step(FirstAlive().choose(network.state))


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
        "with a harvest": (*study(energy=batteries | {"harvest": {"power": 0.3}}), one),
        "a Python scheduler": (*study(schedule=FirstAlive(), rounds=20_000), plain),
        "event engine": (*study("event", rounds=1000), plain),
        "Network.step": (partial(stepped, 10_000), 10_000, plain),
        "survivors, 10 rounds each": (
            *study(failures="survivors", rounds=10, replications=20_000),
            plain,
        ),
    }
    compare(cases)


def axes() -> None:
    """The same rows in space, and as many of them awake, as single sensors and as parts."""
    rows, single = np.random.default_rng(1).standard_normal((24, 3)), "24 single rows, K = 6"
    cases = {single: (*study(sensors=24, active=6, designs=[{"vectors": rows}]), single)}
    with tempfile.TemporaryDirectory() as folder:
        for size in (2, 3):
            path = Path(folder) / f"{size}.csv"
            table = np.column_stack([np.arange(24) // size, rows])
            np.savetxt(path, table, "%g", ",", header="part,x,y,z", comments="")
            job = study(sensors=24 // size, active=6 // size, designs=[{"file": path}])
            cases[f"parts of {size} axes"] = (*job, single)
        compare(cases)


def estimators() -> None:
    three, six = "least squares", "least squares, K = 6"
    excluding: dict[str, Any] = {
        "estimator": "exclusion",
        "corruption": {"model": "bias", "size": 5},
    }
    compare(
        {
            three: (*study(), three),
            "weighted": (*study(estimator="weighted", noise={"sigma": [0.1, 0.3] * 6}), three),
            "kalman": (*study(estimator="kalman", signal="random_walk"), three),
            six: (*study(active=6), six),
            "exclusion, one biased": (
                *study(active=6, **excluding),
                six,
            ),
        }
    )


def years() -> None:
    """Eight years with `sample`. A reading's cost follows the period, so lives are alike."""
    sun = Path(__file__).parents[2] / "configs" / "sun.csv"
    panel = {"file": sun, "step": "3 h", "area": "10 cm^2", "efficiency": "15%"}
    solar = {"battery": 1000, "harvest": panel}
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        **{name: (name, {}) for name in ("random", "round_robin", "energy", "geometry", "all")},
        "random, solar": ("random", solar),
    }
    for name, (schedule, changes) in cases.items():
        jobs = {
            str(period): study(
                schedule=schedule,
                duration="8 years",
                period=period,
                sample=5000,
                replications=20,
                energy={"battery": 25_000, "per_reading": 4e-4 * period, "sleep_power": 5e-6}
                | changes,
                failures={"model": "exponential", "mean_life": "20 years"},
                link={"loss": 0.05},
            )[0]
            for period in (1, 600)
        }
        times = seconds(jobs)
        ratio = times["1"] / times["600"]
        show(f"8 years at 1 s, {name}", f"{times['1']:.2f} s", ratio, "the time at 10 min")


def workers() -> None:
    study()
    config = BASE | {"replications": 150}
    times = seconds(
        {str(n): partial(kofn.run, config, workers=n, quiet=True) for n in (1, 2)}, repeats=2
    )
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
    def peak(**keys: Any) -> int:
        config = BASE | {"rounds": 500_000, "replications": 20} | keys
        # A child starts with its parent's peak, so a small process stands between.
        code = f"import kofn; kofn.run({config}, workers=1, quiet=True).summary"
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
    study(**TRACKING, rounds=10)
    short, long = (peak(**TRACKING, rounds=rounds, replications=2) for rounds in (10**6, 10**7))
    show("greedy, ten times the rounds", "", long / short, "its usual peak")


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
            "search": partial(kofn.design, 20, 7, seed=2),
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
    every = (
        speed,
        axes,
        estimators,
        tracking,
        theory,
        years,
        plans,
        timetables,
        workers,
        start,
        memory,
        geometry,
        selection,
        layouts,
        reading,
        replaying,
    )
    sections = {section.__name__: section for section in every}
    if not sections.keys() >= set(sys.argv[1:]):
        sys.exit(f"{__doc__}\nThe sections are: {', '.join(sections)}.")
    for name in sys.argv[1:] or sections:
        sections[name]()
