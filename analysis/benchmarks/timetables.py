"""The time of `kofn.schedule` against the demo's with its page, and its error against `geometry`.

python analysis/benchmarks/timetables.py
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import kofn
from timing import Job, seconds, show

DEMO = Path(__file__).parents[2] / "configs" / "demo.yaml"


def network(sensors: int, active: int) -> dict[str, Any]:
    """Random directions in space, with unequal noise and batteries."""
    random = np.random.default_rng(sensors)
    vectors = random.normal(size=(sensors, 3))
    return {
        "designs": [{"vectors": vectors / np.linalg.norm(vectors, axis=1, keepdims=True)}],
        "active": active,
        "estimator": "weighted",
        "noise": {"sigma": random.uniform(0.08, 0.12, sensors).tolist()},
        "energy": {"battery": random.integers(500, 2000, sensors).tolist(), "per_reading": 1},
        "replications": 4,
    }


def case(sensors: int, active: int, repeats: int) -> None:
    """A timetable for the life that `geometry` has with one fewer awake."""
    config, found = network(sensors, active), list[kofn.Timetable]()
    keys = {"schedule": "geometry", "active": active - 1}
    life = kofn.run(config | keys, quiet=True).summary["lifetime"][0]
    rival = kofn.run(config | keys | {"rounds": int(life)}, quiet=True).summary["mse_expected"][0]
    plan = partial(kofn.schedule, config, min_lifetime=life)
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {"out": folder, "overwrite": True, "workers": 1, "quiet": True}
        jobs: dict[str, Job] = {
            "demo": partial(kofn.run, DEMO, **options),
            "timetable": lambda: found.append(plan(workers=1, quiet=True)),
            "page": partial(plan, **options),
        }
        times = seconds(jobs, repeats)
    best, taken = found[-1], times["timetable"]
    quality = f"  {best.status}, gap {best.gap:.2%}"
    show(f"timetable, N = {sensors}, K ≤ {active}", f"{taken:.1f} s", taken / times["demo"], "demo")
    show(
        "  with its page and firmware",
        f"{times['page']:.1f} s",
        times["page"] / times["demo"],
        "demo",
    )
    show(quality, f"{best.mse:.4g}", best.mse / rival, "geometry's MSE")


def timetables() -> None:
    """Print a listed case and a searched one."""
    case(24, 5, repeats=2)
    case(200, 8, repeats=1)


if __name__ == "__main__":
    timetables()
