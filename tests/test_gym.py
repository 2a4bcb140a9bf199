"""The Gymnasium environment, by Gymnasium's own checker and against `kofn.run`."""

import doctest

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import kofn
import kofn.gym

ID = "kofn/Scheduling-v0"
BASE = {"sensors": 6, "active": 2, "designs": "uniform", "rounds": 30}
TRACKED = BASE | {
    "signal": {"model": "constant_velocity", "intensity": 0.01},
    "estimator": "kalman",
    "link": {"loss": 0.3, "burst": 3},
    "energy": {"battery": 7, "per_reading": 1},
}
SCORES = np.linspace(1, -1, 6)


def episode(env, seed):
    """The rewards under fixed scores, and whether it terminated."""
    env.reset(seed=seed)
    rewards = []
    while True:
        observation, reward, terminated, truncated, _ = env.step(SCORES)
        assert observation in env.observation_space
        rewards.append(reward)
        if terminated or truncated:
            return rewards, terminated


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("config", [BASE, BASE | {"link": {"loss": 0.9}}, TRACKED])
def test_it_passes_gymnasiums_checker(config):
    check_env(gymnasium.make(ID, config=config).unwrapped)


@pytest.mark.parametrize(("config", "ends_early"), [(BASE, False), (TRACKED, True)])
def test_an_episode_is_the_replication_of_its_seed(config, ends_early):
    class First:
        def choose(self, state):
            return state.alive[: state.active]

    config = config | {"warmup_rounds": 4, "replications": 3}
    table = kofn.run(config, scheduler=First(), quiet=True).replications
    rewards, terminated = episode(gymnasium.make(ID, config=config), seed=2)
    assert (len(rewards), terminated) == (table.rounds[2], ends_early)
    assert -sum(rewards) == pytest.approx(table.squared_error[2])


def test_one_seed_decides_all_the_episodes_after_it():
    one, other = (
        [episode(env, seed) for seed in (5, None, None)]
        for env in (gymnasium.make(ID, config=BASE) for _ in range(2))
    )
    assert one == other
    assert len({rewards[0] for rewards, _ in one}) == 3


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_works_in_vector_environments(mode):
    options = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(ID, 2, mode, vector_kwargs=options, config=TRACKED)
    envs.reset(seed=7)
    rewards = np.array([envs.step(np.tile(SCORES, (2, 1)))[1] for _ in range(25)])
    envs.close()
    for place in range(2):
        alone, _ = episode(gymnasium.make(ID, config=TRACKED), 7 + place)
        assert list(rewards[:21, place]) == alone


@pytest.mark.parametrize(("cost", "expected"), [(None, 25), (3, 3)])
def test_an_outage_has_its_cost(cost, expected):
    config = BASE | {"link": {"loss": 1}, "signal": {"model": "constant", "value": [3, 4]}}
    rewards, _ = episode(gymnasium.make(ID, config=config, outage_cost=cost), 0)
    assert set(rewards) == {-expected}


@pytest.mark.parametrize("action", [[0, 3], [np.nan] * 6, "first", None])
def test_a_bad_action_is_refused(action):
    with pytest.raises(kofn.InputError, match="a score for each of the 6 sensors"):
        kofn.gym.SchedulingEnv(BASE).step(action)


def test_its_example_runs():
    assert doctest.testmod(kofn.gym) == (0, 7)
