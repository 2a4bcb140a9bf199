"""Whether N sensors with K awake live long enough: by an exact law, or by simulating lives."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.execution.cost import quickened
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.model import Model
from kofn.planner.demands import ROUNDING
from kofn.planner.sizes.bisection import first_passing
from kofn.planner.sizes.config import HORIZON, PlanConfig
from kofn.planner.sizes.trials import Trials
from kofn.results.lives import mean_life
from kofn.results.statistics import CONFIDENCE, share_at_least
from kofn.theory.binomial import BinomialLaw, binomial_law

_FIRST_LOOK = 40  # replications, where failures make lives vary widely
_FEWEST = 3  # and where only the schedule does
_MOST_REPLICATIONS = 4000
_CLOSE_CALL_SECONDS = 20  # the estimated work that one close call may add
_CLEAR = 1.5  # times the 95% interval's reach, since each further look is another chance to err
_MOST_LOOKS = 8  # at a share, which divide the 5% chance of a wrong answer between them
_LOOK_CONFIDENCE = 1 - (1 - CONFIDENCE) / _MOST_LOOKS
_LONGEST_HORIZON = HORIZON**7  # times the demand
_MOST_FOR_A_SHARE = 100_000  # replications at the first look


class Battery(NamedTuple):
    """One sensor's energy, in J. Without batteries the capacity is infinite."""

    capacity: float
    reading: float
    sleep: float  # in a round
    harvest: float  # in a round, on average


def battery_of(config: PlanConfig) -> Battery:
    """What each of a plan's sensors holds, spends and gains."""
    energy, period = config.config.energy, config.config.period
    if energy is None:
        return Battery(math.inf, 0.0, 0.0, 0.0)
    row, supply = energy.table(1, period)[0], energy.supply(1, period)
    harvest = float(supply.gain[0] * supply.profile.mean() * period) if supply else 0.0
    return Battery(float(row[CAPACITY]), float(row[COST]), float(row[LEAK]), harvest)


class LifeTrial(NamedTuple):
    """The answer for one N and K, and how much simulation it took."""

    is_enough: bool
    rounds: int
    replications: int = 0
    is_close: bool = False
    """Whether it was too close to call, and so counts as not enough."""


class LifetimeSearch:
    """Tests sizes against the demanded life, each at most once.

    Attributes:
        close_calls: The N and K of each size that was too close to call.
    """

    def __init__(self, config: PlanConfig, trials: Trials) -> None:
        self.config, self.demands, self.trials = config, config.demands, trials
        self.battery = battery_of(config)
        self.close_calls: set[tuple[int, int]] = set()
        self._answers: dict[tuple[int, int], LifeTrial] = {}

    def lasts(self, sensors: int, active: int) -> bool:
        return self.trial(sensors, active).is_enough

    def trial(self, sensors: int, active: int) -> LifeTrial:
        if (sensors, active) not in self._answers:
            found = self._answers[sensors, active] = self._try(self.config.model(sensors, active))
            if found.is_close:
                self.close_calls.add((sensors, active))
        return self._answers[sensors, active]

    def fewest(self, active: int, least: int) -> int | None:
        """The fewest sensors, from `least` on, that live long enough; or None."""
        capacity, reading, sleep, harvest = self.battery
        needed, most = self.config.needed, self.config.most
        spare = capacity - (needed - 1) * (sleep - harvest)
        # The guess is the number that would do if batteries drained evenly and none failed.
        even = math.ceil(min(most, active * needed * reading / spare)) if spare > 0 else most
        return first_passing(lambda sensors: self.lasts(sensors, active), least, most, even)

    def exact_law(self, model: Model) -> BinomialLaw | None:
        """The binomial law, if it alone decides the demand."""
        capacity, reading, sleep, _ = self.battery
        batteries_last = self.config.needed * (reading + sleep) <= capacity  # even if never asleep
        if model.energy is None or (self.demands.reliability and batteries_last):
            return binomial_law(model)
        return None

    def survives_failures(self, model: Model) -> bool:
        """False if the binomial law rules the size out, whatever its batteries."""
        law, demands = binomial_law(model), self.demands
        if law is None:
            return True
        if demands.reliability:
            return law.share_reaching(demands.min_lifetime) * ROUNDING >= demands.reliability
        extra = model.period if model.energy else 0.0  # a simulated life runs on to the next round
        return (law.mean() + extra) * ROUNDING >= demands.min_lifetime

    def share_reaching(self, model: Model, lives: Floats) -> tuple[float, float]:
        """The share of networks that reach the demanded life, and its one-sided 95% floor.

        Args:
            model: What was simulated.
            lives: Each replication's life in rounds, or nan if it outlasted the run.
        """
        if law := self.exact_law(model):
            exact = law.share_reaching(self.demands.min_lifetime)
            return exact, exact
        reached = self._reached(lives)
        if not model.life_is_random:
            return reached / len(lives), reached / len(lives)
        return reached / len(lives), share_at_least(reached, len(lives))

    def confirms(self, model: Model, lives: Floats) -> bool:
        """Whether a full simulation bears out a size that passed. Arguments as for the share."""
        if not model.is_mortal or self.exact_law(model):
            return True
        if self.demands.reliability:
            is_enough = self.share_reaching(model, lives)[1] >= self.demands.reliability
        else:
            rounds = self.trial(model.sensors, model.active).rounds
            is_enough = self._judge_mean(model.model_copy(update={"rounds": rounds}), lives)[0]
        if not is_enough:
            self.close_calls.add((model.sensors, model.active))
        return is_enough

    def _reached(self, lives: Floats) -> int:
        return int(np.count_nonzero(~(lives < self.config.needed)))

    def _try(self, model: Model) -> LifeTrial:
        if not model.is_mortal:
            return LifeTrial(True, model.rounds)
        if not self.survives_failures(model):
            return LifeTrial(False, model.rounds)
        if self.exact_law(model):
            return LifeTrial(True, model.rounds)
        if self.demands.reliability:
            return self._simulate_share(model, self.demands.reliability)
        while True:
            trial, is_cut_short = self._simulate_mean(model)
            longer = (model.rounds - 1) * HORIZON + 1
            is_longest = longer > min(self.config.needed * _LONGEST_HORIZON, limits.ROUNDS)
            if trial.is_enough or not is_cut_short:
                return trial
            if is_longest:
                return trial._replace(is_close=True)
            model = model.model_copy(update={"rounds": longer})

    def for_lives(self, model: Model, replications: int) -> Model:
        """Where nothing is measured, neither estimator nor corruption stands in `sample`'s way."""
        return quickened(model.unmeasured(), replications)

    def _affordable(self, model: Model) -> int:
        return int(_CLOSE_CALL_SECONDS / self.trials.seconds(model, 0))

    def _judge_mean(self, model: Model, lives: Floats) -> tuple[bool, bool, bool]:
        """Whether the mean life meets the demand, is near it, and holds it in its interval.

        A life that outlasts `model.rounds` counts as ending there, which can only lower the mean.
        """
        ended, demand = np.fmin(lives, model.rounds), self.demands.min_lifetime
        life, low, high = mean_life(model, ended).with_limits()
        is_enough = (life if math.isnan(low) else low) * ROUNDING >= demand
        is_near = life - _CLEAR * (life - low) < demand < life + _CLEAR * (high - life)
        return is_enough, is_near, low * ROUNDING < demand < high

    def _simulate_mean(self, model: Model) -> tuple[LifeTrial, bool]:
        """Double the replications while the demand is near. Also says if a life was cut short."""
        asked = self.config.config.replications
        count = _FEWEST if model.failures.never_fails else max(asked, _FIRST_LOOK)
        model = self.for_lives(model, max(count, asked))
        most = max(count, asked, min(_MOST_REPLICATIONS, self._affordable(model)))
        lives = np.zeros(0)
        while True:
            lives = np.append(lives, self.trials.lifetimes(model, range(len(lives), count)))
            is_enough, is_near, is_close = self._judge_mean(model, lives)
            if not is_near or count == most:
                trial = LifeTrial(is_enough, model.rounds, count, is_close)
                return trial, bool(np.isnan(lives).any())
            count = min(2 * count, most)

    def _simulate_share(self, model: Model, reliability: float) -> LifeTrial:
        """Double the replications until the share is shown to be above the demand, or below."""
        rounds, short = model.rounds, model.model_copy(update={"rounds": self.config.needed})
        if not model.life_is_random:
            life = self.trials.lifetimes(self.for_lives(short, 1), range(1))
            return LifeTrial(self._reached(life) == 1, rounds)
        # With fewer, not even a run in which every network lasts would show the share.
        count = max(_FIRST_LOOK, math.ceil(math.log(1 - _LOOK_CONFIDENCE) / math.log(reliability)))
        if count > _MOST_FOR_A_SHARE:
            raise InputError(
                f"--reliability {100 * reliability:.10g}% would take over {_MOST_FOR_A_SHARE:,} "
                "simulated networks to show. Ask for 99.99% or less."
            )
        short = self.for_lives(short, _MOST_REPLICATIONS)
        asked = self.config.config.replications
        most = max(count, asked, min(max(_MOST_REPLICATIONS, 8 * count), self._affordable(short)))
        lives = np.zeros(0)
        for look in range(1, _MOST_LOOKS + 1):
            count = most if look == _MOST_LOOKS else count
            lives = np.append(lives, self.trials.lifetimes(short, range(len(lives), count)))
            reached = self._reached(lives)
            if share_at_least(reached, count, _LOOK_CONFIDENCE) >= reliability:
                return LifeTrial(True, rounds, count)
            if share_at_least(count - reached, count, _LOOK_CONFIDENCE) > 1 - reliability:
                return LifeTrial(False, rounds, count)
            if count == most:
                break
            count = min(2 * count, most)
        return LifeTrial(False, rounds, count, is_close=True)
