"""Results depend on the model and the seed, and on nothing about how they are computed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kofn.engines.outcome import Outcome
from kofn.engines.simulate import lifetimes, simulate
from kofn.model.corruption import CORRUPTIONS
from kofn.model.estimators.registry import ESTIMATORS
from kofn.model.noise import NOISES
from kofn.model.schedules.registry import SCHEDULES
from kofn.model.signals import SIGNALS

OPTIONS = {
    "exclusion": [{"false_alarm": 0.05}, {"up_to": 2}, {"up_to": 0}],
    "kalman": [{"step": 0.3}, {"assumes": {"model": "constant_velocity", "intensity": 0.1}}],
    "file": [{"file": "wind.csv"}],
    "gauss_markov": [{"time_constant": 4}],
    "constant_velocity": [{"intensity": 0.001, "scale": 0.1}],
    "linear": [
        {
            "transition": (np.eye(3, k=1) + 0.9 * np.eye(3)).tolist(),
            "process_noise": np.eye(3).tolist(),
        }
    ],
    "bias": [{"size": 2, "count": 2}],
    "stuck": [{}],
    "outliers": [{"rate": 0.1, "size": 1}],
}


@st.composite
def failures(draw, sensors):
    times = st.sampled_from([0.7, 3, 20, 90])
    repair = draw(st.fixed_dictionaries({}, optional={"mean_repair": times}))
    step = st.builds(
        lambda time, verb, who: {"time": time, verb: who},
        st.sampled_from([0, 0.3, 1, 2.5, 7, 30]),
        st.sampled_from(["fail", "repair"]),
        st.lists(st.integers(0, sensors - 1), min_size=1, max_size=3),
    )
    models = [
        {"model": "exponential", "mean_life": 3 * draw(times), **repair},
        {"model": "weibull", "mean_life": 3 * draw(times), "shape": 0.7, **repair},
        {"model": "strikes", "mean_interval": draw(times), "size": 2, **repair},
        {"model": "scripted", "events": draw(st.lists(step, min_size=1, max_size=5))},
    ]
    return draw(st.sampled_from([*models, "none", "none", "survivors", "worst_case"]))


@st.composite
def worlds(draw):
    """Two designs, and the keys of a model."""
    dimension = draw(st.sampled_from([2, 2, 3, 1]))
    schedule = draw(st.sampled_from(list(SCHEDULES)))
    estimator = draw(st.sampled_from(["least_squares", *ESTIMATORS]))
    estimator = "kalman" if SCHEDULES[schedule].needs_filter else estimator
    if estimator == "kalman":  # it is compiled for each size of state
        dimension = 2
    if estimator == "exclusion":  # it is compiled for each dimension, which takes seconds
        dimension = max(dimension, 2)
    active = dimension + draw(st.integers(0, 4 if estimator == "exclusion" else 2))
    sensors = active + draw(st.sampled_from([5, 8, 2, 1, 0]))
    generator = np.random.default_rng(draw(st.integers(0, 99)))
    shape = (sensors, dimension)

    def amounts(*values):
        one = st.sampled_from(values)
        return one | st.lists(one, min_size=sensors, max_size=sensors)

    energy = {
        "battery": amounts(10, 40, 3.3, 0.05),
        "per_reading": amounts(1, 0.1, 0.7, 0),
        "sleep_power": amounts(0, 0.01, 0.3),
    }
    sun = {"file": "sun.csv", "step": draw(st.sampled_from([0.7, 11, 60]))}
    harvest = st.sampled_from([sun, sun | {"area": [0.2 * i for i in range(sensors)]}])
    recharged = {"harvest": harvest | st.fixed_dictionaries({"power": amounts(0.03, 0.4)})}
    restart = {"restart": st.sampled_from([0.1, 1])}
    period = draw(st.sampled_from([1, 0.1, 3]))
    link = {"loss": draw(st.just(0) | amounts(0.2, 0, 0.5))}
    link["burst"] = draw(st.none() | amounts(1, 6))
    if delay := draw(st.sampled_from([None, None, "constant", "uniform", "exponential"])):
        link["delay"] = {"model": delay, "mean": period * draw(st.sampled_from([0.4, 1]))}
        link["deadline"] = period * draw(st.sampled_from([1, 0.5, 2]))
    signal = draw(st.sampled_from(list(SIGNALS)))
    keys = {
        "active": active,
        "period": period,
        "rounds": draw(st.sampled_from([90, 400, 7, 1])),
        "warmup_rounds": draw(st.sampled_from([0, 0, 5, 60])),
        "seed": draw(st.integers(0, 9)),
        "signal": {"model": signal, **OPTIONS.get(signal, [{}])[0]},
        "recording": generator.normal(size=(7, dimension)),
        "noise": draw(st.sampled_from(list(NOISES))),
        "schedule": schedule,
        "failures": draw(failures(sensors)),
        "energy": draw(
            st.fixed_dictionaries(energy)
            | st.fixed_dictionaries(energy | recharged, optional=restart)
            | st.none()
        ),
        "sun": [0, 0, 0.1, 1.3, 0.4],
        "link": link,
        "max_rmse": draw(st.sampled_from([None, 0.2, 1])),
        "trace": draw(st.sampled_from([50, 0])),
    }
    corruption = draw(st.sampled_from([None, None, *CORRUPTIONS]))
    if estimator != "least_squares" or corruption or draw(st.booleans()):
        noise = draw(st.sampled_from([name for name in NOISES if NOISES[name].is_independent]))
        keys["noise"] = {"model": noise, "sigma": draw(amounts(0.1, 0.5, 0.02))}
        keys["estimator"] = {
            "model": estimator,
            **draw(st.sampled_from(OPTIONS.get(estimator, [{}]))),
        }
        keys["corruption"] = corruption and {"model": corruption, **OPTIONS[corruption][0]}
    if estimator == "kalman" and keys["schedule"] not in ("geometry", "worst_case"):
        keys["active"] = draw(st.sampled_from([active, 1]))
    if sensors > 1 and draw(st.integers(0, 3)) == 0:  # parts of unequal sizes, in any order
        parts = [*range(sensors), *generator.integers(0, sensors, sensors)]
        keys["parts"], shape = tuple(generator.permutation(parts).tolist()), (len(parts), dimension)
    # Small whole numbers give repeated, zero and singular vectors.
    return [generator.normal(size=shape), generator.integers(-1, 2, shape)], keys


@settings(max_examples=160)
@given(worlds())
def test_engines_agree(build, assert_agree, world):
    setup = build(*world[0], **world[1])
    outcomes = [simulate(setup, range(2), engine) for engine in ("batch", "event")]
    for batch, event in zip(*outcomes, strict=True):
        assert_agree(batch, event, setup.model)
        assert batch.totals.bound_violations == 0


@settings(max_examples=60)
@given(worlds(), st.sampled_from([1, 13, 200]))
def test_block_size_changes_nothing(build, assert_same, world, numbers):
    setup = build(world[0][0], **world[1])
    (whole,) = simulate(setup, range(2), "batch")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kofn.engines.batch.engine.BLOCK_NUMBERS", numbers)
        assert_same(whole, simulate(setup, range(2), "batch")[0], rtol=1e-12)


@settings(max_examples=60)
@given(worlds(), st.integers(1, 3))
def test_splitting_replications_changes_nothing(build, assert_same, world, cut):
    setup = build(world[0][0], **world[1])
    whole, head, tail = (
        simulate(setup, part, "batch")[0] for part in (range(4), range(cut), range(cut, 4))
    )
    rows = np.concatenate([head.rows, tail.rows])
    np.testing.assert_array_equal(whole.rows, rows)
    assert_same(whole, Outcome(rows, head.totals.then(tail.totals)), rtol=1e-12)


@settings(max_examples=60)
@given(worlds())
def test_design_order_and_tracing_change_nothing(build, assert_same, world):
    designs, keys = world
    forward = simulate(build(*designs, **keys | {"trace": 0}), range(2), "batch")
    backward = simulate(build(*designs[::-1], **keys | {"trace": 30}), range(2), "batch")
    for one, other in zip(forward, backward[::-1], strict=True):
        assert_same(one, other, ignore=["trace", "trace_values"])


@settings(max_examples=60)
@given(worlds())
def test_lifetimes_alone_match_a_full_run_and_every_round_is_ticked(build, world):
    setup, ticks = build(*world[0], **world[1]), []
    outcome = simulate(setup, range(2), "batch", ticks.append)[0]
    np.testing.assert_array_equal(lifetimes(setup, range(2)), outcome.column("lifetime"))
    assert sum(ticks) == 2 * 2 * setup.model.rounds


def test_timelines_of_different_lengths_merge(build):
    setup = build(rounds=10**6, failures={"model": "strikes", "mean_interval": 500, "size": 12})
    parts = [simulate(setup, range(r, r + 1), "batch")[0].totals for r in range(8)]
    assert len({part.timeline_shift for part in parts}) > 1
    merged = parts[0]
    for part in parts[1:]:
        merged = merged.then(part)
    whole = simulate(setup, range(8), "batch")[0].totals
    np.testing.assert_allclose(merged.timeline, whole.timeline, rtol=1e-12)


def test_seeds_and_replications_differ(run):
    errors = [run(seed=seed, replications=3).column("squared_error") for seed in (1, 2)]
    assert len(np.unique(errors)) == 6


@pytest.mark.parametrize("stop", [KeyboardInterrupt, TimeoutError])
def test_a_tick_can_stop_the_work(build, engine, stop):
    def tick(rounds):
        raise stop

    with pytest.raises(stop):
        simulate(build(rounds=10**12), range(1), engine, tick)
