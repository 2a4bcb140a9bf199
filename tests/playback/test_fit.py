"""The fit recovers what was put in, and the scenario that it writes is taken as it stands."""

from pathlib import Path

import numpy as np
import pytest

import kofn

SIGMA = np.array([0.1, 0.2, 0.1, 0.3, 0.15, 0.1])
BIAS = np.array([0.2, 0, -0.1, 0, 0.1, 0])


def covered(table, name, true):
    return (table[f"{name}_low"] <= true) & (true <= table[f"{name}_high"])


def test_the_intervals_cover_with_noise_and_losses_that_are_correlated(made, replayed):
    keys = {"sigma": SIGMA, "bias": BIAS, "correlation": 0.8, "loss": 0.1, "burst": 5, "step": 0.2}
    network = made.Network(rounds=3000, **keys)
    offset = BIAS - network.vectors @ np.linalg.lstsq(network.vectors, BIAS)[0]
    found = [replayed(network, network.log(seed)) for seed in range(12)]
    for name, true, width in (
        ("sigma", SIGMA, 0.06), ("offset", offset, 0.05), ("loss", 0.1, 0.08), ("burst", 5, 3.5)
    ):  # fmt: skip
        share = np.mean([covered(one.sensors, name, true) for one in found])
        assert share > 0.95 - 4 * (0.95 * 0.05 / 72) ** 0.5
        assert (
            np.median([one.sensors[f"{name}_high"] - one.sensors[f"{name}_low"] for one in found])
            < width
        )
    assert sum(one.step_low < 0.2 < one.step_high < 0.22 for one in found) >= 9


def test_the_truth_determines_what_the_residuals_cannot(made, replayed):
    network = made.Network(made.fan(4), sigma=SIGMA[:4], bias=BIAS[:4])
    log = network.log(1)
    blind, found = replayed(network, log), replayed(network, log, truth=True)
    assert blind.sigma == blind.bias == [None] * 4
    assert "geometry" in blind.reasons["sigma"][0]
    assert "truth" in blind.reasons["bias"][0]
    assert found.sigma == pytest.approx(SIGMA[:4], rel=4 / 8000**0.5)
    assert found.bias == pytest.approx(BIAS[:4], abs=4 * 0.3 / 4000**0.5)
    assert found.step == pytest.approx(0.05, rel=4 / 16000**0.5)


def test_a_signal_that_stands_still_has_no_step(made, replayed):
    network = made.Network(step=0)
    found = replayed(network, network.log(1))
    assert found.step is None
    assert found.step_high < 0.005


def test_a_spike_and_a_calm_are_no_part_of_the_noise(made, replayed):
    network = made.Network()
    log = network.log(1)
    log.loc[700, "s2"], log.loc[2000:] = 5000, 0
    found = replayed(network, log)
    assert found.sigma == pytest.approx([0.1] * 6, rel=0.1)
    assert "1,999 rounds" in found.verdict
    assert "30 σ in 1 round" in found.verdict
    assert found.estimates.alarm[700]


def test_sleep_is_not_taken_for_loss(here):
    config = {"sensors": 6, "active": 4, "designs": "uniform", "rounds": 3000, "trace": 3000}
    config |= {"replications": 1, "link": {"loss": 0.2, "burst": 4}}
    trace = kofn.run(config, quiet=True).trace(0)
    found = kofn.replay(config, trace, quiet=True)
    assert found.loss == pytest.approx([0.2] * 6, abs=0.07)
    assert found.burst == pytest.approx([4] * 6, rel=0.4)
    blind = kofn.replay(config, trace.drop(columns="awake"), quiet=True)
    assert blind.loss == [None] * 6
    assert "slept" in blind.reasons["loss"][0]


@pytest.mark.usefixtures("no_drawing")
def test_the_fitted_scenario_is_run_planned_and_scheduled_as_it_stands(here, made, replayed):
    network = made.Network(sigma=SIGMA, loss=[0.1, 0.1, 0, 0.2, 0.1, 0.1], burst=6)
    log = made.spoil(network.log(1), "s2", "dead", 0, slice(3000, None))
    Path("sun.csv").write_text("irradiance\n0\n100\n")
    harvest = {"file": "sun.csv", "step": 50, "area": 1e-5}
    keys = {"active": 4, "energy": {"battery": 500, "per_reading": 1, "harvest": harvest}}
    found = replayed(network, log, options={"out": "a/b"}, rounds=200, replications=2, **keys)
    fitted = kofn.run("a/b/fitted.yaml", quiet=True).manifest["config"]
    assert fitted["noise"]["sigma"] == pytest.approx(found.sigma, rel=1e-3)
    assert fitted["link"]["loss"] == pytest.approx(found.loss, rel=1e-3)
    assert fitted["link"]["burst"] == pytest.approx([b or 1 for b in found.burst], rel=1e-3)
    assert fitted["signal"]["step"] == pytest.approx(found.step, rel=1e-3)

    plan = kofn.plan("a/b/fitted.yaml", max_rmse=0.6, min_lifetime=100, quiet=True)
    assert plan.results.manifest["config"]["noise"]["sigma"] == max(fitted["noise"]["sigma"])
    assert kofn.schedule("a/b/fitted.yaml", max_rmse=0.3, quiet=True).mse <= 0.3**2
    again = kofn.replay({"scenario": "a/b/fitted.yaml"}, log.iloc[:, :6], quiet=True)
    assert again.sleeping["predicted"] == pytest.approx(found.sleeping["refitted"], rel=0.01)


@pytest.mark.usefixtures("no_drawing")
def test_a_design_of_parts_keeps_its_names_in_the_scenario(made, triads):
    log = made.Network(triads, rounds=500).log(1).iloc[:, :9]
    log.columns = [f"{part} {axis}" for part in ("fore", "mid", "aft") for axis in "xyz"]
    first = kofn.replay({"designs": "triads.csv", "active": 2}, log, out="out", quiet=True)
    again = kofn.replay("out/fitted.yaml", log.iloc[:, ::-1], quiet=True)
    assert again.sigma == pytest.approx(first.sigma, rel=0.02)
    assert list(again.sensors.name) == list(log)


def test_no_interval_of_a_mean_square_reaches_below_zero(made, replayed):
    network = made.Network(rounds=500)
    log = network.log(1)
    log.loc[250, "x1"] += 20
    assert replayed(network, log, truth=True).all_sound["mse_low"] == 0
