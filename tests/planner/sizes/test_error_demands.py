"""What a plan's error limit applies to, and the settings that it honours or refuses."""

import itertools
import math

import numpy as np
import pytest

import kofn

HOURLY = {"noise": {"sigma": 0.1}, "energy": {"battery": 100, "per_reading": 1}, "period": "1 h"}
TRACKED = {"estimator": "kalman", "signal": {"model": "random_walk", "step": 0.01}}


def plan(max_rmse, min_lifetime="16 days", options=None, **keys):
    options = {"quiet": True, "workers": 1} | (options or {})
    return kofn.plan(HOURLY | keys, max_rmse=max_rmse, min_lifetime=min_lifetime, **options)


def subset_mses(rows, active):
    grams = [
        rows[list(s)].T @ rows[list(s)] for s in itertools.combinations(range(len(rows)), active)
    ]
    return np.trace(np.linalg.inv(grams), axis1=1, axis2=2)


def test_a_plan_may_count_on_the_schedule():
    found = plan(0.13, options={"rmse_of": "used_subsets"}, schedule="geometry")
    assert (found.sensors, found.active) == (12, 3)
    assert found.worst_rmse_seen == pytest.approx(0.1 * math.sqrt(4 / 3))  # three at 60°
    assert found.worst_rmse == pytest.approx(0.1 * math.sqrt(6))


def test_a_random_schedule_may_use_the_worst_subset(capsys):
    found = plan(0.24, options={"rmse_of": "used_subsets", "quiet": False})
    assert (found.sensors, found.active) == (16, 4)  # the worst three of twelve give 0.2449
    assert "gains nothing" in capsys.readouterr().err


def test_a_plan_may_count_on_the_average():
    found = plan(0.16, options={"rmse_of": "all_rounds"})
    assert (found.sensors, found.active) == (12, 3)
    mean = 0.1 * math.sqrt(subset_mses(found.vectors, 3).mean())
    assert found.rmse == pytest.approx(mean, rel=0.04)  # 7,680 rounds: a standard error of 1%
    assert found.rmse < 0.16 < found.worst_rmse


def test_the_average_does_not_hide_rounds_with_no_estimate():
    designs = [{"method": "optimal", "candidates": [[1, 0], [1, 0], [0, 1], [0, 1]]}]
    found = plan(0.2, "8 days", {"rmse_of": "all_rounds"}, designs=designs)
    assert found.outage_rate == pytest.approx(1 / 3, abs=0.004)
    assert "Warning: 33%" in found.verdict
    options = {"rmse_of": "all_rounds", "max_outages": "1%"}
    assert plan(0.2, "8 days", options, designs=designs).unmet == "outages"


def test_a_lossy_link_takes_a_design_for_fewer_readings():
    # Two of three readings are lost in 0.725% of the rounds. The best design for K = 3 has
    # parallel pairs, which add 1.2%.
    found = plan(0.3, options={"max_outages": "1%"}, link={"loss": "5%"})
    assert (found.sensors, found.active) == (12, 3)
    assert np.isfinite(subset_mses(found.vectors, 2)).all()
    assert found.outage_rate == pytest.approx(0.00725)
    assert "no estimate (exact)" in found.verdict
    for limit, active in ((0.00726, 3), (0.00724, 4)):
        assert plan(0.3, options={"max_outages": limit}, link={"loss": "5%"}).active == active


def test_simulated_outages_are_judged_by_their_upper_limit():
    options = {"max_outages": "1%", "rmse_of": "all_rounds"}
    keys = {"link": {"loss": "5%"}, "estimator": "exclusion"}
    found = plan(0.3, options=options, **keys)
    assert (found.active, "(measured; at most 0.7" in found.verdict) == (3, True)
    barely = plan(0.3, options=options | {"max_outages": found.outage_rate + 1e-6}, **keys)
    assert barely.active == 4


def test_a_filter_may_wake_one_sensor_at_a_time():
    found = plan(0.1, options={"rmse_of": "all_rounds"}, **TRACKED)
    assert (found.sensors, found.active, found.worst_rmse) == (4, 1, None)
    assert found.results.summary.mse_predicted[0] > 0


def test_corruption_raises_k_until_the_liar_can_be_dropped():
    keys = {"estimator": "exclusion", "corruption": {"model": "bias", "size": 5}}
    found = plan(0.2, "8 days", {"rmse_of": "all_rounds"}, **keys)
    assert (found.sensors, found.active) == (8, 4)  # naming one wrong reading takes M + 2


@pytest.mark.parametrize("estimator", ["weighted", "least_squares"])
def test_a_plan_chooses_among_candidates_with_their_own_noise(here, estimator):
    angles, sigma = np.arange(12) * np.pi / 12, np.tile([0.3, 0.1], 6)
    rows = [f"s{i},{math.cos(a)},{math.sin(a)},{sigma[i]}" for i, a in enumerate(angles)]
    (here / "site").mkdir()
    (here / "site" / "c.csv").write_text("\n".join(["name,x,y,sigma", *rows]))
    (here / "site" / "s.yaml").write_text("designs: [{method: optimal, candidates: c.csv}]")
    found = plan(0.3, "8 days", scenario="site/s.yaml", estimator=estimator)
    assert (found.sensors, found.active) == (4, 2)
    assert found.worst_rmse == pytest.approx(math.sqrt(subset_mses(found.vectors / 0.1, 2).max()))
    assert "They are s" in found.verdict
    assert "12 sensors on offer" in plan(0.3, "80 days", scenario="site/s.yaml").verdict


def test_a_plan_keeps_sensors_and_stays_in_its_cone():
    designs = [{"method": "optimal", "keep": [[2, 0]], "cone_deg": 20}]
    found = plan(1, "6 days", designs=designs)
    assert found.sensors == 3
    assert found.vectors[0].tolist() == [2, 0]
    assert (np.abs(found.vectors[1:, 1]) >= math.cos(math.radians(20)) - 1e-9).all()


def test_a_duration_lengthens_the_study_or_is_named(capsys):
    def rounds(duration):
        found = plan(1, "2 days", {"quiet": False}, duration=duration)
        return found.results.manifest["cells"][0]["model"]["rounds"], capsys.readouterr().err

    assert rounds("20 days") == (480, "")
    count, note = rounds("1 day")
    assert count == 4 * 48 + 1
    assert "not used: duration" in note


def test_a_python_scheduler_decides_the_life():
    class Newest:
        """Keeps the first living sensor asleep for as long as it can, and so strands its charge."""

        def choose(self, state):
            return state.alive[-state.active :]

    # Three sensors last 150 h if they share the work, but only 100 h in this way.
    assert plan(1, "140 h", schedule="round_robin").sensors == 3
    assert plan(1, "140 h", schedule=Newest()).sensors == 4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (TRACKED, "estimator kalman does not allow. Add --rmse-of all_rounds"),
        ({"corruption": "stuck"}, "corruption does not allow"),
        ({"noise": {"sigma": [0.1, 0.2]}}, "noise.sigma cannot have a value for each"),
        (
            {"energy": {"battery": 9, "per_reading": 1, "harvest": {"power": [1, 2]}}},
            "energy.harvest.power cannot",
        ),
        ({"designs": [{"method": "optimal", "sigma": [1, 2]}]}, "one sigma for all"),
        ({"designs": [{"angles_deg": [0, 90], "sigma": 2}]}, "this design's sigma"),
        ({"designs": [{"vectors": [[1, 0], [0, 1]], "at": [3, 2]}]}, "this design's positions"),
        (
            {"designs": [{"method": m, "cone_deg": c} for m, c in (("optimal", 9), ("random", 8))]},
            "one set of mounting limits",
        ),
        ({"sample": 100, "trace": 5}, "sample skips rounds"),
    ],
)
def test_what_a_plan_cannot_honour_is_refused(keys, words):
    with pytest.raises(kofn.InputError, match=words):
        plan(1, **keys)


def test_a_misspelt_measure_gets_the_right_one():
    with pytest.raises(kofn.InputError, match="Did you mean 'all_rounds'"):
        plan(1, options={"rmse_of": "all-round"})


def test_a_plan_says_which_positions_to_use():
    # Seen from the target, only the first and the last are at right angles.
    designs = [{"method": "optimal", "candidates": [[5, 2], [5, 4], [0, 1], [2, 9]], "at": [2, 2]}]
    assert "Take the candidates 0, 3, counted" in plan(1, "4 days", designs=designs).verdict


def test_sampled_rounds_give_no_guarantee_for_the_subsets():
    options = {"rmse_of": "used_subsets"}
    assert "no guarantee" in plan(0.13, options=options, schedule="geometry", sample=50).verdict
    assert "no guarantee" not in plan(0.13, options=options, schedule="geometry").verdict
