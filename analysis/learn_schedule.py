"""Tune a policy in Gymnasium by the cross-entropy method, and set it beside greedy and the floor.

The policy is greedy with a weight on each sensor. It needs the extra kofn[gym].
"""

from typing import Any

import gymnasium
import numpy as np

import kofn.gym
from common import run

GENERATIONS, CANDIDATES, KEPT, EPISODE = 4, 8, 3, 600

results = run("starved", __doc__)
config, vectors = results.manifest["config"], results.vectors(0)
rows = vectors / np.reshape(config["noise"]["sigma"], (-1, 1))
env = gymnasium.make("kofn/Scheduling-v0", config=config, overrides={"rounds": EPISODE})


def scores(covariance: np.ndarray, weights: np.ndarray) -> Any:
    """How much each sensor would lower the error, times its weight."""
    cross = rows @ covariance[: rows.shape[1], : rows.shape[1]]
    return np.exp(weights) * (cross**2).sum(axis=1) / (1 + (cross * rows).sum(axis=1))


def cost(weights: np.ndarray, seed: int) -> float:
    """One episode's summed variance. It ranks policies as the reward does, without its noise."""
    observation, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        observation, _, terminated, truncated, _ = env.step(
            scores(observation["covariance"], weights)
        )
        total += observation["covariance"].diagonal()[: rows.shape[1]].sum()
        is_over = terminated or truncated
    return total


random = np.random.default_rng(0)
mean, spread = np.zeros(len(rows)), np.full(len(rows), 2.0)
for generation in range(GENERATIONS):
    candidates = random.normal(mean, spread, (CANDIDATES, len(rows)))
    best = candidates[np.argsort([cost(weights, generation) for weights in candidates])[:KEPT]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.3
    print(f"Generation {generation + 1}: weights {np.exp(mean - mean.min()).round(1)}", flush=True)


class Tuned:
    """The policy as a scheduler, so that it gets every figure of a study."""

    def choose(self, state: Any) -> Any:
        ranking = np.argsort(-scores(state.covariance, mean)[state.alive], kind="stable")
        return state.alive[ranking[: state.active]]


trial = {"rounds": 4000, "replications": 8, "sweep.schedule": ["greedy", Tuned()]}
table = kofn.run(config, overrides=trial, workers=1, quiet=True).summary
table["times_floor"] = table.mse_predicted / table.mse_floor
shown = ["schedule", "mse", "mse_low", "mse_high", "mse_predicted", "mse_floor", "times_floor"]
print(table[shown].to_string(index=False, float_format="{:.4g}".format))
