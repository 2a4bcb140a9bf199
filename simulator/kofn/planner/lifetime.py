"""How many sensors live long enough, found by simulating their lives alone."""

import math

import numpy as np

from kofn import geometry
from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.config.keys import Config
from kofn.engines.simulate import lifetimes
from kofn.execution import cost
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.model import Setup
from kofn.planner.demands import ROUNDING, Demands
from kofn.results import statistics
from kofn.results.average import is_mortal
from kofn.results.evaluated import sensor_array
from kofn.settings.quantities import duration

_HORIZON = 4  # lives are followed to this many times the demand
_FIRST_LOOK = 40  # replications, where failures make lives vary widely
_MOST_REPLICATIONS = 4000
_CLOSE_CALL_SECONDS = 20  # the estimated work that one close call may add
_CLEAR = 1.5  # times the 95% interval's reach, since each further look is another chance to err
_USUAL_TRIALS = 4


class LifetimeSearch:
    def __init__(self, config: Config, demands: Demands, monitor: Monitor) -> None:
        self.config, self.demands, self.monitor = config, demands, monitor
        if is_mortal(config) and demands.min_lifetime * ROUNDING < config.period:
            raise InputError(
                f"--min-lifetime is {duration(demands.min_lifetime)}, less than one period. "
                'Give its unit, as in "2 years".'
            )
        self.needed = math.ceil(demands.min_lifetime / config.period / ROUNDING)
        if self.needed * _HORIZON >= limits.ROUNDS:
            raise InputError(
                "That lifetime is too many rounds. Shorten it, or lengthen the period."
            )
        self.rounds = self.needed * _HORIZON + 1 if is_mortal(config) else 100_000
        self.replications: dict[tuple[int, int], int] = {}
        """How many it took to decide each (N, K)."""
        self.is_doubtful = False
        """Whether some N was too close to call, and was counted as too few."""
        self._answers: dict[tuple[int, int], bool] = {}

    def is_long_enough(self, life: float, low: float) -> bool:
        """The mean life must meet the demand at the low end of its interval."""
        return (life if math.isnan(low) else low) * ROUNDING >= self.demands.min_lifetime

    def lasts(self, sensors: int, active: int) -> bool:
        if is_mortal(self.config) and (sensors, active) not in self._answers:
            self._answers[sensors, active] = self._simulate(sensors, active)
        return self._answers.get((sensors, active), True)

    def _simulate(self, sensors: int, active: int) -> bool:
        """Replications double for as long as the demand lies near their interval."""
        sizes = {"sensors": sensors, "active": active, "rounds": self.rounds}
        model, demand = self.config.model_copy(update=sizes), self.demands.min_lifetime
        vectors = geometry.design_vectors(sensors, active, model.dimension, method="random")
        setup = Setup(model, (sensor_array(vectors, model),))
        count = 3 if model.failures.model == "none" else max(model.replications, _FIRST_LOOK)
        each = cost.replication_seconds(model, 0, "batch")
        most = max(
            count, model.replications, min(_MOST_REPLICATIONS, int(_CLOSE_CALL_SECONDS / each))
        )
        if not self._answers and (
            warning := cost.long_run_warning(each * count * _USUAL_TRIALS, 1)
        ):
            self.monitor.note(f"{warning} A longer period makes a plan quicker.")
        stage, lives = f"Trying N = {sensors}, K = {active}", np.zeros(0)
        while True:
            more = lifetimes(
                setup, range(len(lives), count), lambda _: self.monitor.progress(stage)
            )
            lives = np.append(lives, np.nan_to_num(more, nan=self.rounds) * model.period)
            life, low, high = statistics.mean(lives).with_limits()
            is_close = life - _CLEAR * (life - low) < demand < life + _CLEAR * (high - life)
            if not is_close or count == most:
                break
            count = min(2 * count, most)
        self.replications[sensors, active] = count
        self.is_doubtful |= low * ROUNDING < demand < high
        return self.is_long_enough(life, low)

    def battery(self) -> tuple[float, float, float]:
        """One battery's joules, and those of a reading and of a round's sleep."""
        if self.config.energy is None:
            return math.inf, 0.0, 0.0
        row = self.config.energy.table(1, self.config.period)[0]
        return row[CAPACITY], row[COST], row[LEAK]

    def fewest(self, active: int, least: int) -> int | None:
        """The fewest sensors, from `least` on, that live long enough."""
        capacity, reading, leak = self.battery()
        spare, most = capacity - (self.needed - 1) * leak, self.demands.max_sensors
        # It gallops from the number that would do if batteries drained evenly and none failed.
        even = math.ceil(min(most, active * self.needed * reading / spare)) if spare > 0 else most
        low, high = least - 1, most + 1  # too few, and enough
        probe, step = max(even, least), 1
        while high - low > 1:
            if self.lasts(probe, active):
                high, probe = probe, probe - step
            else:
                low, probe = probe, probe + step
            step *= 2
            probe = probe if low < probe < high else (low + high) // 2
        return high if high <= most else None
