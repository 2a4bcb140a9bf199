"""The bad sensor is named, with its time, and a sound one is not."""

import numpy as np
import pytest
from scipy.signal import lfilter

import kofn


def told(found):
    return [
        (one["sensor"], one["kind"], one["from_round"], one["to_round"]) for one in found.suspects
    ]


def near(sensor, kind, first, last, within=6):
    return sensor, kind, pytest.approx(first, abs=within), pytest.approx(last, abs=within)


@pytest.mark.parametrize("during", [slice(100, 2000), slice(900, 1100)])
@pytest.mark.parametrize(
    ("kind", "size"), [("dead", 0), ("stuck", 0), ("biased", -0.8), ("noisy", 1)]
)
def test_each_fault_is_named_with_its_stretch(made, replayed, kind, size, during):
    network = made.Network(rounds=2000, loss=0.05)
    found = replayed(network, made.spoil(network.log(1), "s4", kind, size, during))
    assert told(found) == [near(4, kind, during.start, during.stop - 1)]
    assert found.verdict.startswith(f"s4 went bad at round {found.suspects[0]['from_round']}: ")
    assert found.sigma == pytest.approx([0.1] * 6, rel=0.3)
    assert max(found.loss) < 0.12
    if size:
        assert found.suspects[0]["size"] == pytest.approx(-0.8 if size < 0 else 8, rel=0.25)


def test_spikes_that_keep_coming_are_noise(made, replayed):
    network = made.Network(rounds=2000)
    found = replayed(network, made.spoil(network.log(1), "s4", "spiking", 2, slice(1000, 1500)))
    assert told(found) == [near(4, "noisy", 1000, 1499, within=40)]


def test_faults_that_overlap_or_follow_each_other_are_told_apart(made, replayed):
    network = made.Network(made.fan(8), rounds=3000)
    log = made.spoil(network.log(2), "s1", "biased", 2, slice(500, 1500))
    log = made.spoil(log, "s2", "biased", 1.5, slice(1500, 2500))
    log = made.spoil(log, "s6", "noisy", 1.5, slice(1000, 2000))
    wanted = [(1, "biased", 500, 1499), (6, "noisy", 1000, 1999), (2, "biased", 1500, 2499)]
    assert told(replayed(network, log)) == [near(*fault) for fault in wanted]


@pytest.mark.parametrize(("kind", "size"), [("biased", 1), ("noisy", 1), ("dead", 0), ("stuck", 0)])
def test_a_sensor_that_was_never_right_is_named(made, replayed, kind, size):
    network = made.Network(rounds=1000)
    found = replayed(network, made.spoil(network.log(3), "s2", kind, size, slice(None)))
    assert told(found) == [(2, kind, 0, 999)]
    assert "s2 is bad throughout" in found.verdict
    if size:  # there is nothing else to fit it to
        assert found.offset[2] + found.sigma[2] == pytest.approx(1.05, abs=0.15)


@pytest.mark.parametrize(
    ("vectors", "candidates"),
    [([[1, 0], [0, 1], [0.6, 0.8]], [0, 1, 2]), ([[1, 0], [1, 0], [0, 1], [0, 1], [0, 2]], [0, 1])],
)
def test_where_the_geometry_cannot_tell_all_are_listed_until_the_truth_does(
    made, replayed, vectors, candidates
):
    network = made.Network(np.array(vectors, float), rounds=1000)
    log = made.spoil(network.log(1), "s1", "biased", 2, slice(600, None))
    found = replayed(network, log)
    assert told(found) == [near(sensor, "biased", 600, 999) for sensor in candidates]
    assert found.suspects[0]["could_also_be"] == candidates[1:]
    assert found.verdict.startswith("One of s0, s1")
    assert told(replayed(network, log, truth=True)) == [near(1, "biased", 600, 999)]


def test_a_bias_that_was_always_there_is_laid_on_all_who_could_have_it(made, replayed):
    network = made.Network(made.fan(3), rounds=500, bias=[0, 1, 0])
    found = replayed(network, network.log(1))
    assert told(found) == [(sensor, "biased", 0, 499) for sensor in range(3)]
    assert found.suspects[1]["size"] == pytest.approx(1, abs=0.04)


def test_with_no_reading_to_spare_it_says_what_it_cannot_see(made, replayed):
    network = made.Network(np.eye(2), rounds=500)
    log = network.log(1)
    assert "A biased or noisy sensor would not show" in replayed(network, log).verdict
    stuck = made.spoil(log, "s1", "stuck", 0, slice(300, None))
    assert told(replayed(network, stuck)) == [(1, "stuck", 300, 499)]


def shadowed(log):
    """Two sensors read up to a fifth too low while the wind comes from behind the mast."""
    bearing = lfilter([0.25], [1, -0.97], np.random.default_rng(1).standard_normal(len(log)))
    shadow = 1 - 0.2 * np.exp(-(((bearing - 1.5) / 0.6) ** 2))
    return log.assign(s2=log.s2 * shadow, s4=log.s4 * (1 + shadow) / 2)


def storm(log):
    extra = np.random.default_rng(1).standard_normal(log.shape) * (log.index // 500 == 2)[:, None]
    return log + extra


HARMLESS = {
    "heavy tails": ({"tails": 3}, None),
    "offsets and slow noise": ({"correlation": 0.95, "bias": [0.1, -0.2, 0, 0.15, 0, -0.1]}, None),
    "unequal noise": ({"sigma": [0.05, 0.1, 0.3, 0.1, 0.2, 0.05]}, None),
    "no noise": ({"sigma": 0}, None),
    "long bursts": ({"loss": 0.2, "burst": 30}, None),
    "taking turns": ({"awake": 3}, None),
    "a shadow": ({"correlation": 0.5, "sigma": 0.03, "step": 0.1}, shadowed),
    "a storm": ({}, storm),
    "a coarse scale": ({"step": 0.01, "sigma": 0.02}, lambda log: (4 * log).round() / 4),
    "a calm": ({}, lambda log: log.mask(log.index.to_series() // 300 == 2, 0.0, axis=0)),
    "a frozen logger": ({}, lambda log: log[:1500].reindex(log.index).ffill()),
    "a logger's break": ({}, lambda log: log.mask(log.index.to_series() // 300 == 2, axis=0)),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_sound_sensors_are_not_accused(made, replayed, name):
    keys, change = HARMLESS[name]
    network = made.Network(rounds=3000, **keys)
    found = replayed(network, change(network.log(1)) if change else network.log(1))
    assert found.suspects == []
    assert "No sensor stands out" in found.verdict


def test_a_gain_error_is_found_among_sensors_that_wander(made, replayed):
    network = made.Network(rounds=3000, correlation=0.8, sigma=0.03)
    log = shadowed(network.log(1))
    log.loc[1800:, "s1"] *= 0.7
    assert told(replayed(network, log)) == [near(1, "biased", 1800, 2999)]


def test_a_part_is_named_whether_one_axis_fails_or_all(made, triads):
    log = made.Network(triads, rounds=1500).log(1).iloc[:, :9]
    log.loc[1000:, ["s3", "s4", "s5"]] += [1.0, -2.0, 0.5]
    log = made.spoil(log, "s7", "stuck", 0, slice(200, 500))
    log.columns = [f"{part}_{axis}" for part in ("fore", "mid", "aft") for axis in "xyz"]
    config = {"designs": "triads.csv", "active": 2}
    found = kofn.replay(config, log.iloc[:, ::-1], quiet=True)
    assert told(found) == [(2, "stuck", 200, 499), near(1, "biased", 1000, 1499)]
    assert "aft (only aft y) went bad at round 200" in found.verdict
    assert (len(found.sigma), len(found.loss)) == (9, 3)
    assert found.sleeping["mse"] == pytest.approx(found.sleeping["predicted"], rel=0.15)


@pytest.mark.parametrize("first", [0, 250])
def test_two_neighbours_that_go_wrong_together_are_not_mistaken_for_others(made, replayed, first):
    network = made.Network(rounds=600)
    log = network.log(1)
    log.loc[first:, ["s2", "s3"]] += 2
    found = replayed(network, log)
    assert told(found) == [(2, "biased", first, 599), (3, "biased", first, 599)]
    assert [one["size"] for one in found.suspects] == pytest.approx([2, 2], abs=0.05)


def test_biases_that_others_could_have_are_told_without_a_name(made, replayed):
    network = made.Network(made.fan(5), rounds=600, bias=[-1, 0, 0, 0, 1])
    found = replayed(network, network.log(1))
    assert found.suspects == []
    assert found.verdict.startswith("The sensors disagree steadily")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda log: log.assign(x1=log.x1 + 3 * (log.index > 400)),
        lambda log: log.assign(x1=log.x2, x2=log.x1),
    ],
)
def test_a_wrong_truth_is_not_laid_on_the_sensors(made, replayed, spoil):
    network = made.Network(rounds=600)
    found = replayed(network, spoil(network.log(1)), truth=True)
    assert found.suspects == []
    assert "the truth is wrong" in found.verdict.split("\n")[0]


def test_a_sensor_that_is_wired_backwards_is_not_called_noisy(made, replayed):
    network = made.Network(rounds=600, step=0.5)
    log = network.log(1)
    log[:] = log - log.mean()
    found = replayed(network, log.assign(s2=-log.s2))
    assert told(found) == [(2, "biased", 0, 599)]
    assert "a wrong gain" in found.verdict


def test_a_coarse_sensor_that_the_signal_never_moves_is_not_stuck(made, replayed):
    network = made.Network(np.ones((4, 1)), rounds=600, step=0.002, sigma=[0.02, 0.3, 0.3, 0.3])
    log = network.log(1).round()
    assert log.s0.nunique() == 1
    assert replayed(network, log).suspects == []


def test_a_frozen_logger_is_the_first_finding(made, replayed):
    network = made.Network(rounds=600)
    found = replayed(network, network.log(1)[:400].reindex(range(600)).ffill())
    assert found.verdict.startswith("No reading changes in 200 rounds, first at round 400")


def test_columns_in_the_wrong_order_put_the_design_in_doubt(made, replayed):
    network = made.Network(rounds=600, step=0.3)
    log = network.log(1).iloc[:, [3, 0, 4, 1, 5, 2]]
    assert "the design does not match the log" in replayed(network, log).verdict.split("\n")[0]


def test_a_fault_that_starts_early_is_not_called_lifelong(made, replayed):
    network = made.Network(rounds=300)
    found = replayed(network, made.spoil(network.log(1), "s2", "biased", 2, slice(20, None)))
    assert told(found) == [(2, "biased", 20, 299)]


def test_it_says_in_how_many_rounds_a_bias_would_not_show(made, replayed):
    network = made.Network(rounds=300)
    log = network.log(1)
    assert "would not show: too few readings" in replayed(network, log[:6]).verdict
    log.iloc[200:, :4] = np.nan
    assert "would not show in 100 rounds" in replayed(network, log).verdict


def test_a_fault_that_fills_most_of_a_short_log_is_found(made, replayed):
    network = made.Network(made.fan(3), rounds=120)
    found = replayed(network, made.spoil(network.log(1), "s2", "biased", 3, slice(30, None)))
    assert told(found) == [(sensor, "biased", 30, 119) for sensor in range(3)]
