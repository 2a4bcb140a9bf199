"""The filter and greedy against FilterPy, Stone Soup and a NumPy loop: agreement, then speed.

All follow a target of nearly constant velocity with 3 of 12 evenly spaced sensors.
"""

import datetime
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import kofn
from timing import BASE, compare, seconds, show, study

INTENSITY, SIGMA, ACTIVE = 0.0025, 0.1, 3
KEYS: dict[str, Any] = {
    "signal": {"model": "constant_velocity", "intensity": INTENSITY},
    "estimator": "kalman",
    "schedule": "greedy",
}
_ANGLES = np.linspace(0, np.pi, 12, endpoint=False)
ROWS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros((12, 2))])
TRANSITION = np.eye(4) + np.eye(4, k=2)
PROCESS_NOISE = INTENSITY * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))


def numpy_greedy(rounds: int) -> float:
    """The MSE of a loop over rounds, with each choice among the sensors vectorised."""
    random, root = np.random.default_rng(1), np.linalg.cholesky(PROCESS_NOISE)
    state, mean, covariance, squares = random.standard_normal(4), np.zeros(4), np.eye(4), 0.0
    for _ in range(rounds):
        is_free = np.ones(len(ROWS))
        for _ in range(ACTIVE):
            crosses = ROWS @ covariance
            spreads = np.einsum("ns,ns->n", crosses, ROWS) + SIGMA**2
            best = np.argmax(is_free * (crosses[:, 0] ** 2 + crosses[:, 1] ** 2) / spreads)
            gain, is_free[best] = crosses[best] / spreads[best], 0
            mean += gain * (ROWS[best] @ (state - mean) + random.normal(0, SIGMA))
            covariance -= gain[:, None] * crosses[best]
        squares += (state[0] - mean[0]) ** 2 + (state[1] - mean[1]) ** 2
        state, mean = TRANSITION @ state + root @ random.standard_normal(4), TRANSITION @ mean
        covariance = TRANSITION @ covariance @ TRANSITION.T + PROCESS_NOISE
    return squares / rounds


def filterpy_estimates(readings: np.ndarray) -> np.ndarray:
    """Of shape (rounds, 2). `readings` is (rounds, 12), with nan for those who slept."""
    from filterpy.kalman import KalmanFilter

    kalman = KalmanFilter(dim_x=4, dim_z=ACTIVE)
    kalman.x, kalman.F, kalman.Q = np.zeros(4), TRANSITION, PROCESS_NOISE
    kalman.R, estimates = SIGMA**2 * np.eye(ACTIVE), np.empty((len(readings), 2))
    for round_, (values, heard) in enumerate(zip(readings, np.isfinite(readings), strict=True)):
        kalman.update(values[heard], H=ROWS[heard])
        estimates[round_] = kalman.x[:2]
        kalman.predict()
    return estimates


def stone_soup_choices(readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whom its greedy manager wakes (rounds, 12), and the estimates from their readings.

    The reward is kofn's, the fall in the position's variance, from Stone Soup's own updater. Its
    stock reward is the fall in a norm of the whole covariance, and costs more.
    """
    from stonesoup.base import Property
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.sensormanager import GreedySensorManager
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.prediction import GaussianStatePrediction
    from stonesoup.updater.kalman import KalmanUpdater

    axes = [linear.ConstantVelocity(INTENSITY)] * 2  # its state is x, vx, y, vy
    predictor = KalmanPredictor(linear.CombinedLinearGaussianTransitionModel(axes))
    updater, now = KalmanUpdater(None), datetime.datetime(2000, 1, 1)

    class Projection(LinearGaussian):  # type: ignore[misc]
        row: np.ndarray = Property()

        def matrix(self, **options: Any) -> np.ndarray:
            return self.row

    models = [
        Projection(ndim_state=4, mapping=[0], noise_covar=[[SIGMA**2]], row=row[None, [0, 2, 1, 3]])
        for row in ROWS
    ]
    state = GaussianStatePrediction(np.zeros(4), np.eye(4), timestamp=now)
    awake, estimates = np.zeros(readings.shape, bool), np.empty((len(readings), 2))

    def updated(prior: Any, sensor: int, value: float) -> Any:
        detection = Detection([value], prior.timestamp, measurement_model=models[sensor])
        return updater.update(SingleHypothesis(prior, detection))

    def reward(config: Any, tracks: Any, timestamp: Any) -> float:
        ((sensor,),), (prior,) = config.values(), tracks
        fall = (prior.covar - updated(prior, sensor, 0).covar).diagonal()[::2].sum()
        return float(f"{fall:.9g}")  # so that ties go to the lowest index, as in kofn

    class Slot:
        """Its actions are the sensors that are still asleep."""

        asleep: np.ndarray

        def actions(self, timestamp: Any) -> Iterator[list[int]]:
            yield self.asleep.tolist()

    slot = Slot()
    manager = GreedySensorManager(
        sensors={slot}, reward_function=reward, take_sensors_from_platforms=False
    )
    for round_, values in enumerate(readings):
        for _ in range(ACTIVE):
            slot.asleep = np.flatnonzero(~awake[round_])
            (sensor,) = manager.choose_actions([state], state.timestamp)[0][slot]
            state, awake[round_, sensor] = updated(state, sensor, values[sensor]), True
        estimates[round_] = state.state_vector[::2, 0]
        state = predictor.predict(state, timestamp=state.timestamp + datetime.timedelta(seconds=1))
    return awake, estimates


def tracking() -> None:
    trace = kofn.run(BASE | KEYS | {"rounds": 5000, "trace": 5000}, quiet=True).trace(0)
    readings, estimates = (trace.filter(like=name).to_numpy() for name in ("reading_", "estimate_"))
    few = readings[:200]
    awake, theirs = stone_soup_choices(few)
    if (awake != np.isfinite(few)).any():
        sys.exit("Stone Soup's greedy manager wakes other sensors.")
    for name, found in (("FilterPy", filterpy_estimates(readings)), ("Stone Soup", theirs)):
        gap = np.abs(found - estimates[: len(found)]).max()
        print(f"{name} and kofn differ by at most {gap:.1g} in {len(found):,} rounds")
        if not gap < 1e-9:
            sys.exit("The estimates should be the same.")

    loop, greedy = "greedy, a NumPy loop", study(**KEYS, rounds=200_000)
    starved = {"battery": 5, "per_reading": 1, "harvest": {"power": 0.2}}
    compare(
        {
            loop: (partial(numpy_greedy, 5000), 5000, loop),
            "greedy": (*greedy, loop),
            "Stone Soup": (partial(stone_soup_choices, few), len(few), "Stone Soup"),
            "greedy, again": (*greedy, "Stone Soup"),
            "greedy, with bursts": (
                *study(**KEYS, rounds=200_000, link={"loss": 0.1, "burst": 8}),
                loop,
            ),
            "greedy, batteries that flicker": (*study(**KEYS, rounds=1000, energy=starved), loop),
            "greedy, event engine": (*study("event", **KEYS, rounds=300), loop),
            "FilterPy": (partial(filterpy_estimates, readings), len(readings), "FilterPy"),
            "kalman, on a random schedule": (
                *study(**KEYS | {"schedule": "random"}, rounds=200_000),
                "FilterPy",
            ),
        }
    )
    sizes = {"usual": (48, 3), "N": (480, 3), "K": (48, 30)}
    times = seconds(
        {
            name: study(**KEYS, sensors=n, active=k, rounds=20_000)[0]
            for name, (n, k) in sizes.items()
        }
    )
    for name in "NK":
        show(
            f"greedy, ten times the {name}", "", times[name] / times["usual"], "the time at N = 48"
        )
