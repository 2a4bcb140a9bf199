"""Signals, noise, links and failure processes that users write."""

import math

import numpy as np
import pytest

import kofn

SQUARE = {"sensors": 2, "active": 2, "designs": [{"vectors": [[1, 0], [0, 1]]}]}


class Circle:
    def sample(self, state):
        return [math.cos(state.time), math.sin(state.time)][: state.dimension]


class CommonMode:
    """All sensors share one draw."""

    sigma = 0.1

    def sample(self, state):
        return np.full(len(state.sensors), self.sigma * state.rng.normal())


class EveryFourthRound:
    name = "jammed"

    def delivers(self, state):
        return [state.round % 4 != 0] * len(state.sensors)


class Visit:
    def run(self, env, network):
        yield env.timeout(20)
        network.fail(0)
        yield env.timeout(30)
        network.repair(0)


OWN = {"signal": Circle, "noise": CommonMode, "link": EveryFourthRound, "failures": Visit}


def test_a_signal_is_asked_at_each_rounds_time(study, engine):
    trace = study({"engine": engine}, signal=Circle(), period=0.5, trace=9, **SQUARE).trace(0)
    assert list(trace.signal_1) == pytest.approx(np.cos(0.5 * np.arange(9)))


def test_correlated_noise_has_its_closed_form_and_no_theory(study, uniform):
    keys = {"sensors": 3, "designs": "uniform", "rounds": 500, "replications": 8}
    row = study(noise=CommonMode(), **keys).summary.iloc[0]
    true = 0.1**2 * np.square(np.linalg.pinv(uniform(3)).sum(axis=1)).sum()
    assert row.mse == pytest.approx(true, rel=4 * math.sqrt(2 / 4000))
    assert row[["mse_exact", "mse_expected", "worst_subset_mse"]].isna().all()
    assert row.bound_violations == 0  # the bound holds for any noise


def test_a_noise_sees_who_is_awake_and_the_signal(study):
    class Gain:
        def sample(self, state):
            return 0.1 * state.signal[state.sensors]

    signal = {"model": "constant", "value": [3, 4]}
    table = study(noise=Gain(), signal=signal, **SQUARE).summary
    assert table.mse[0] == pytest.approx(0.25)


def test_an_estimator_is_told_the_noises_sigma(study):
    class Silent:
        def sample(self, state):
            return np.zeros(len(state.sensors))

    class Reports:
        def estimate(self, state):
            return state.sigma

    with pytest.raises(kofn.InputError, match="needs an attribute sigma"):
        study(noise=Silent(), estimator="weighted")
    Silent.sigma = [3, 4]
    keys = {"signal": {"model": "constant", "value": 0}, "schedule": "all", **SQUARE}
    assert study(noise=Silent(), estimator=Reports(), **keys).summary.mse[0] == 25


def test_a_link_decides_what_arrives(study, engine):
    row = study({"engine": engine}, link=EveryFourthRound(), **SQUARE).summary.iloc[0]
    assert row.outage_rate == 0.25
    assert row[["mse_exact", "outage_rate_exact", "outage_rate_expected"]].isna().all()


def test_a_failure_process_counts_seconds_like_a_script(study, engine):
    script = {"model": "scripted", "events": [{"time": 20, "fail": 0}, {"time": 50, "repair": 0}]}
    sweep = {"failures": [Visit(), script]}
    table = study({"engine": engine}, period=2, sweep=sweep, **SQUARE).summary
    assert list(table.outages) == [4 * 15] * 2
    assert table.mse[0] == table.mse[1]
    assert np.isnan(table.outage_rate_exact[0])


def test_all_of_them_run_together_in_a_sweep_on_workers_and_are_saved(here, no_figures, study):
    keys = {key: role() for key, role in OWN.items()} | {"designs": "uniform"}
    keys["sweep"] = {"link": [keys.pop("link"), {"loss": 0.1}]}
    alone, shared = study(**keys), study({"workers": 2, "out": "kept"}, **keys)
    assert alone.summary.equals(shared.summary)
    assert alone.summary.link[0] == "jammed"
    assert kofn.load("kept").summary.equals(alone.summary)
    assert kofn.load("kept").verdict == alone.verdict


def test_the_batch_engine_says_that_it_leaves_a_users_noise_to_the_other(study):
    with pytest.raises(kofn.InputError, match=r"CommonMode.*Use engine auto or event"):
        study({"engine": "batch"}, noise=CommonMode)


@pytest.mark.parametrize("key", ["signal", "link", "failures"])
def test_both_engines_give_the_same_rounds(study, key):
    keys = {key: OWN[key], "energy": {"battery": 30, "per_reading": 1}}
    batch, event = (study({"engine": name}, **keys).replications for name in ("batch", "event"))
    np.testing.assert_allclose(*(table.select_dtypes("number") for table in (batch, event)), 1e-9)


class Faulty:
    """Fills any role, and goes wrong in round 7."""

    def __init__(self, answer):
        self.answer = answer

    def sample(self, state):
        return self.answer() if state.round == 7 else [0.5, 0.5]

    def delivers(self, state):
        return self.answer() if state.round == 7 else [True, True]

    def run(self, env, network):
        yield env.timeout(7)
        network.fail(self.answer())


@pytest.mark.parametrize("key", OWN)
@pytest.mark.parametrize("answer", [lambda: [1, 1, 1], lambda: [1, np.nan], lambda: 1 / 0])
@pytest.mark.parametrize("engine", ["auto", "event"])
def test_a_fault_names_the_part_and_the_round(study, engine, key, answer):
    with pytest.raises(kofn.RunError, match=r"Faulty\.\w+ (raised|returned) .*round 7"):
        study({"engine": engine}, **{key: Faulty(answer)}, **SQUARE)


@pytest.mark.parametrize(
    ("key", "method"),
    [("signal", "sample"), ("noise", "sample"), ("link", "delivers"), ("failures", "run")],
)
def test_an_object_without_the_method_is_told_which(study, key, method):
    with pytest.raises(kofn.InputError, match=rf"{key} is the object .*needs a method {method}\("):
        study(**{key: object()})
