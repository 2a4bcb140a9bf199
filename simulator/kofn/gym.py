"""A network as a Gymnasium environment. Importing this registers `kofn/Scheduling-v0`.

Example:
    >>> import gymnasium
    >>> import kofn.gym
    >>> config = {"sensors": 4, "active": 2, "designs": "uniform"}
    >>> env = gymnasium.make("kofn/Scheduling-v0", config=config)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([1, 0, 1, 0])
    >>> observation["heard"].tolist(), reward == -info["error"] ** 2
    ([1, 0, 1, 0], True)
"""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kofn.api.network import Network
from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.config.layers import Overrides
from kofn.config.study import Source
from kofn.model.dynamics import LOST
from kofn.model.own.guest import as_array
from kofn.model.schedules.base import SchedulerState

try:
    import gymnasium
    from gymnasium import spaces
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "kofn.gym needs Gymnasium. Install it: pip install 'kofn[gym]'", name="gymnasium"
    ) from error

Observation = dict[str, Any]


class SchedulingEnv(gymnasium.Env[Observation, ArrayLike]):
    """An episode is a replication, and a step is a round. The agent takes the schedule's place.

    An action is a score for each sensor, and the K living with the highest wake. The reward is
    minus the squared error, and 0 in the config's warm-up. `reset(seed=r)` starts replication r.

    Args:
        config: As for `kofn.Network`, like `design`, `overrides` and `quiet`.
        outage_cost: What a round with no estimate costs. By default it is the squared error of
            the latest estimate, or of 0 if there has been none.
    """

    def __init__(
        self,
        config: Source,
        design: int | str = 0,
        *,
        overrides: Overrides = (),
        outage_cost: float | None = None,
        quiet: bool = False,
        render_mode: None = None,
    ) -> None:
        if not (outage_cost is None or (isinstance(outage_cost, Real) and 0 <= outage_cost < LOST)):
            raise InputError(f"outage_cost is {quote(outage_cost)}. Give a number from 0 up.")
        if render_mode is not None:
            raise InputError("The environment draws nothing. Leave render_mode out.")
        self._network = Network(config, design, overrides=overrides, quiet=quiet)
        self._model, self._outage_cost = self._network._model, outage_cost
        self._state, sensors = self._network.state, self._model.sensors
        self._full = self._state.charge
        self.action_space = spaces.Box(-1, 1, (sensors,), np.float32)
        observed: dict[str, spaces.Space[Any]] = {
            "alive": spaces.MultiBinary(sensors),
            "heard": spaces.MultiBinary(sensors),
            "charge": spaces.Box(0, 1, (sensors,), np.float64),
            "estimate": spaces.Box(-LOST, LOST, (self._model.dimension,), np.float64),
        }
        if self._state.covariance is not None:
            observed["covariance"] = spaces.Box(
                -LOST, LOST, self._state.covariance.shape, np.float64
            )
        self.observation_space: spaces.Space[Any] = spaces.Dict(observed)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the replication `seed`, or without one a replication drawn from `np_random`."""
        super().reset(seed=seed)
        replication = int(self.np_random.integers(2**62)) if seed is None else seed
        self._state = self._network.reset(replication)
        return self._observe(self._state), {"replication": replication}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Run a round. An episode is truncated after `rounds`, or terminates with the network."""
        before, scores = self._state, as_array(action)
        is_sound = scores.shape == (self._model.sensors,) and scores.dtype.kind in "biuf"
        if not is_sound or np.isnan(scores).any():
            raise InputError(
                f"The action is {quote(action)}. Give a score for each of the "
                f"{self._model.sensors} sensors."
            )
        ranking = np.argsort(-scores[before.alive].astype(float), kind="stable")
        outcome = self._network.step(before.alive[ranking[: before.active]])
        self._state = self._network.state
        observation, cost = self._observe(self._state), outcome.error**2
        if before.round < self._model.warmup_rounds:
            cost = 0.0
        elif outcome.estimate is None:
            held = math.dist(observation["estimate"], outcome.signal) ** 2
            cost = held if self._outage_cost is None else float(self._outage_cost)
        truncated = self._state.round == self._model.rounds
        # Gymnasium compares infos to check seeding, and nan is not equal to itself.
        info = {"signal": outcome.signal, "outage": outcome.estimate is None}
        info |= {} if outcome.estimate is None else {"error": outcome.error}
        return observation, -cost, outcome.done and not truncated, truncated, info

    def _observe(self, state: SchedulerState) -> Observation:
        alive, heard = np.zeros((2, self._model.sensors), np.int8)
        alive[state.alive] = heard[state.heard] = 1
        charge = np.ones(len(alive))
        if self._model.energy:
            charge = np.minimum(state.charge / np.where(self._full > 0, self._full, 1), 1)
        estimate = np.zeros(self._model.dimension) if state.estimate is None else state.estimate
        observation = {"alive": alive, "heard": heard, "charge": charge, "estimate": estimate}
        if state.covariance is not None:
            observation["covariance"] = state.covariance
        return observation


gymnasium.register("kofn/Scheduling-v0", entry_point="kofn.gym:SchedulingEnv")
