"""The pieces of config from which coverage_cases.py builds its studies."""

from typing import Any

import numpy as np


def close_pair(degrees: float) -> list[dict[str, Any]]:
    """Eleven evenly spaced sensors, and a twelfth this close to the first."""
    return [{"angles_deg": [0, degrees, *(180 * i / 11 for i in range(1, 11))]}]


def student(dof: float) -> dict[str, Any]:
    return {"model": "student_t", "sigma": 1, "dof": dof}


def exponential(mean_life: float, mean_repair: float | None = None) -> dict[str, Any]:
    repairs = {"mean_repair": mean_repair} if mean_repair else {}
    return {"model": "exponential", "mean_life": mean_life, **repairs}


class HoldLast:
    """A user's estimator: least squares, or its last estimate if the readings are too few."""

    last = None

    def estimate(self, state: Any) -> Any:
        if len(state.readings) >= 2:
            rows = state.vectors
            self.last = np.linalg.solve(rows.T @ rows, rows.T @ state.readings)
        return self.last


def sun() -> str:
    """A file of watts, for three days of 40 rounds each, of which the last is dull."""
    day = np.maximum(np.sin(np.arange(40) * np.pi / 20), 0.0)
    return "\n".join(["power", *(f"{watts:.3f}" for watts in np.outer([1, 1, 0.4], day).ravel())])


def solar(battery: float, **keys: Any) -> dict[str, Any]:
    harvest = {"file": "sun.csv", "step": 1}
    return {"energy": {"battery": battery, "per_reading": 1, "harvest": harvest, **keys}}


def trickle(power: float, **keys: Any) -> dict[str, Any]:
    return {"energy": {"battery": 10, "per_reading": 1, "harvest": {"power": power}, **keys}}


def outliers(rate: float, size: float) -> dict[str, Any]:
    return {"corruption": {"model": "outliers", "rate": rate, "size": size}}


def bias(size: float, count: int = 1) -> dict[str, Any]:
    return {"corruption": {"model": "bias", "size": size, "count": count}}


def swept(key: str, one: Any, other: Any) -> dict[str, Any]:
    """Two cells, whose difference is a row of contrasts.csv."""
    return {key: None, "sweep": {key: [one, other]}}


BASE = {"sensors": 12, "active": 3, "designs": ["uniform"], "noise": {"sigma": 1}, "rounds": 200}
RANDOM = [{"method": "random", "seed": 1}]
SURVIVORS = {"active": 2, "failures": "survivors", "link": {"loss": 0.01}}
BATTERY = {"battery": 75, "per_reading": 1}
FOUR = {"sensors": 4, "schedule": "energy", "energy": BATTERY, "failures": exponential(10_000)}
STRIKES = {"model": "strikes", "mean_interval": 60, "mean_repair": 60}
WEIBULL = {"model": "weibull", "mean_life": 1000, "shape": 0.4}
SAMPLE = {"rounds": 100_000, "sample": 100}
UNEQUAL = {"designs": RANDOM, "energy": {"battery": [5, 20, 30] * 4, "per_reading": 1}}
LOSS, RARE_LOSS = {"link": {"loss": 0.1}}, {"link": {"loss": 0.002}}
PAIR = {"designs": close_pair(0.1)}
MIXED = {"noise": {"sigma": [0.2, 1] * 6}}
# Only the last of these 40 sensors sees much of the second component.
LONE: dict[str, Any] = {"sensors": 40, "active": 40, "rounds": 20}
LONE |= {"designs": [{"angles_deg": [*(i / 4 for i in range(39)), 90]}]}
STUCK = {"corruption": "stuck", "signal": {"model": "gaussian", "scale": 10}}
EXCLUSION = {"active": 6, "estimator": "exclusion"}
KALMAN = {"estimator": "kalman", "signal": {"model": "random_walk", "step": 0.1}}
CUSTOM = {"estimator": HoldLast, "rounds": 20}
TURNS = {"schedule": "round_robin"}
MOTES: dict[str, Any] = {"energy": {"battery": 100, "per_reading": 1}, "failures": exponential(600)}
MOTES |= {"link": {"loss": 0.02}, "rounds": 1000}
