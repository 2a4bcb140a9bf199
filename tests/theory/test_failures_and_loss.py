"""Exact and expected figures, against sums that share no code with them."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import kofn

pytestmark = pytest.mark.usefixtures("no_figures")
ANGLES = [0, 0, 50, 90, 100, 150]
SIX = {"sensors": 6, "designs": [{"angles_deg": ANGLES}], "noise": {"sigma": 1}}
EXPECTED = ["mse_expected", "outage_rate_expected"]
MOTES = {"energy": {"battery": 100, "per_reading": 1}, "link": {"loss": 0.02}, "rounds": 1000}
MOTES |= {"failures": {"model": "exponential", "mean_life": 600}, "noise": {"sigma": 1}}


def exponential(mean_life, **keys):
    return {"model": "exponential", "mean_life": mean_life, **keys}


def one_round(vectors, awake, loss=0.0, variances=1.0, weights=1.0, owners=None):
    """The squared error, with 0 for an outage, and the chance of an estimate."""
    owners = np.arange(len(vectors)) if owners is None else np.array(owners)
    loss = np.broadcast_to(loss, owners.max() + 1)[list(awake)]
    variances, weights = (np.broadcast_to(each, len(vectors)) for each in (variances, weights))
    sums = np.zeros(2)
    for arrives in itertools.product([False, True], repeat=len(awake)):
        rows = np.isin(owners, list(itertools.compress(awake, arrives)))
        if rows.any() and np.linalg.matrix_rank(vectors[rows], tol=1e-9) == vectors.shape[1]:
            gains = np.linalg.pinv(vectors[rows] * weights[rows, None]) * weights[rows]
            chance = np.where(arrives, 1 - loss, loss).prod()
            sums += chance * np.array([(gains**2 * variances[rows]).sum(), 1])
    return sums


def at_random(vectors, rounds_by_alive, slots=3, sensors=6, **keys):
    """The MSE and the outage rate, if a uniform subset wakes."""
    sums = np.zeros(2)
    for alive, rounds in rounds_by_alive.items():
        subsets = itertools.combinations(range(sensors), min(alive, slots))
        sums += rounds * np.mean([one_round(vectors, awake, **keys) for awake in subsets], axis=0)
    return sums[0] / sums[1], 1 - sums[1] / sum(rounds_by_alive.values())


def binomial_rounds(working, least, sensors=6):
    return {n: stats.binom.pmf(n, sensors, working).sum() for n in range(least, sensors + 1)}


def exact(results):
    return tuple(results.summary.loc[0, ["mse_exact", "outage_rate_exact"]])


@pytest.mark.parametrize(
    ("keys", "optimal", "uniform"),
    [
        ({"failures": exponential(2000), "rounds": 20_000}, (2.767943, 0.021609), (3.773901, 0)),
        ({"link": {"loss": 0.002}}, (2.242944, 0.000555), (2.286570, 0.000012)),
        ({"link": {"loss": 0.1}}, (2.796434, 0.050091), (3.852826, 0.028)),
    ],
)
def test_the_two_designs_of_twelve_under_failures_and_loss(study, here, keys, optimal, uniform):
    study({"out": here / "out"}, noise={"sigma": 1}, **keys)
    results = kofn.load(here / "out")
    for columns in (["mse_exact", "outage_rate_exact"], EXPECTED):
        found = results.summary[columns].to_numpy()
        assert found == pytest.approx(np.array([optimal, uniform]), abs=1e-6)
    row = results.comparisons.iloc[0]
    assert row.mse_difference_exact == pytest.approx(optimal[0] - uniform[0], abs=2e-6)
    assert row.mse_difference_expected_high < 0 < row.outage_rate_difference_expected_low
    assert results.summary.doubtful.isna().all()


TIMES = np.arange(200)
SIGMA = np.array([0.1, 0.5, 0.2, 0.1, 1.0, 0.3])
LOSSES = [0.1, 0.5, 0, 0.2, 1, 0.05]
LATE = {"loss": 0.1, "delay": {"model": "exponential", "mean": 0.5}}


@pytest.mark.parametrize(
    ("keys", "rounds", "how"),
    [
        ({"failures": "survivors", "link": {"loss": 0.3}}, {3: 1}, {"loss": 0.3}),
        ({"link": LATE}, {6: 1}, {"loss": 1 - 0.9 * (1 - math.exp(-2))}),
        ({"link": {"loss": 0.2, "burst": 8}, "schedule": "exhaustive"}, {6: 1}, {"loss": 0.2}),
        (
            {"link": {"loss": LOSSES}, "failures": exponential(90), "warmup_rounds": 50},
            binomial_rounds(np.exp(-TIMES[50:] / 90), 2),
            {"loss": LOSSES},
        ),
        (
            {"failures": exponential(300, mean_repair=200), "period": 10, "schedule": "all"},
            binomial_rounds(0.6 + 0.4 * np.exp(-TIMES * 10 / 120), 0),
            {"slots": 6},
        ),
        (
            {"failures": {"model": "weibull", "mean_life": 100}, "noise": {"sigma": list(SIGMA)}},
            binomial_rounds(np.exp(-np.pi / 4 * (TIMES / 100) ** 2), 2),
            {"variances": SIGMA**2},
        ),
        (
            {"link": {"loss": 0.2}, "noise": {"sigma": list(SIGMA)}, "estimator": "weighted"},
            {6: 1},
            {"loss": 0.2, "variances": SIGMA**2, "weights": 1 / SIGMA},
        ),
        (
            {"failures": exponential(30_000), "rounds": 200_000, "sample": 200},
            binomial_rounds(np.exp(-np.arange(200_000) / 30_000), 2),
            {},
        ),
    ],
)
def test_exact_figures_are_the_sum_and_the_simulation_agrees(study, keys, rounds, how):
    results = study(**SIX | keys, replications=100)
    mse, outages = at_random(results.vectors(0), rounds, **how)
    assert exact(results) == pytest.approx((mse, outages), rel=1e-8)
    each = results.replications
    judged = (each.rounds - keys.get("warmup_rounds", 0)).clip(lower=0)
    for gaps in (
        each.squared_error - mse * (judged - each.outages),
        each.outages - outages * judged,
    ):
        assert abs(gaps.mean()) < 4 * gaps.sem()


def test_sensors_with_several_axes_fail_whole(study, here):
    owners, vectors = [0, 0, 1, 2, 2, 2, 3, 4, 4], np.random.default_rng(1).normal(size=(9, 3))
    sigma = np.linspace(0.5, 1.3, 9)
    lines = (",".join(map(str, [*row])) for row in zip(owners, *vectors.T, sigma, strict=True))
    (here / "parts.csv").write_text("\n".join(["part,x,y,z,sigma", *lines]))
    keys = {"failures": exponential(100), "link": {"loss": 0.1}, "designs": [{"file": "parts.csv"}]}
    rounds = binomial_rounds(np.exp(-TIMES / 100), 1, sensors=5)
    truth = at_random(vectors, rounds, sensors=5, loss=0.1, variances=sigma**2, owners=owners)
    assert exact(study(sensors=None, **keys)) == pytest.approx(truth)


def test_the_worst_subset_is_thinned_by_the_link(study):
    results = study(
        designs=["uniform"], noise={"sigma": 1}, schedule="worst_case", link={"loss": 0.1}
    )
    error, estimates = one_round(results.vectors(0), [0, 1, 2], 0.1)
    assert exact(results) == pytest.approx((error / estimates, 1 - estimates))


def test_past_listing_a_sample_of_subsets_is_expected_and_not_exact(study):
    """Of many evenly spaced sensors, those heard are as if their angles were independent."""
    keys = {"sensors": 3000, "active": 8, "noise": {"sigma": 1}, "link": {"loss": 0.02}}
    row = study(**keys, designs=["uniform"]).summary.iloc[0]
    generator = np.random.default_rng(0)
    heard = generator.random((400_000, 8)) > 0.02
    length = abs((heard * np.exp(2j * np.pi * generator.random(heard.shape))).sum(axis=1))
    errors = 4 * heard.sum(axis=1) / (heard.sum(axis=1) ** 2 - length**2)
    assert math.isnan(row.mse_exact)
    assert 0 < row.mse_expected_high - row.mse_expected_low < 0.01 * row.mse_expected
    assert row.mse_expected == pytest.approx(errors.mean(), abs=7 * stats.sem(errors))


@pytest.mark.parametrize("engine", ["batch", "event"])
def test_a_timetable_is_averaged_over_the_link_and_the_wrong_readings(study, here, engine):
    (here / "turns.csv").write_text("rounds,awake\n3,0 1 2\n1,3 5\n1,4\n")
    keys = {"schedule": {"model": "timetable", "file": "turns.csv"}, "link": {"loss": LOSSES}}
    keys |= {"corruption": {"model": "outliers", "rate": 0.01, "size": 10}}
    results = study({"engine": engine}, **SIX | keys, rounds=53, warmup_rounds=3)
    turns = [[0, 1, 2]] * 3 + [[3, 5], [4]]
    error, estimates = sum(one_round(results.vectors(0), turn, LOSSES, 2.0) for turn in turns)
    assert list(results.summary.loc[0, EXPECTED]) == pytest.approx(
        [error / estimates, 1 - estimates / 5]
    )
    assert np.isnan(exact(results)).all()


def test_batteries_are_expected_far_more_narrowly_than_measured(study):
    row = study(**MOTES, designs=["uniform"], replications=20).summary.iloc[0]
    reach = (row.mse_expected_high - row.mse_expected_low) / 2
    assert abs(row.mse_expected - 2.683) < 2 * reach < 0.1
    assert reach < (row.mse_high - row.mse_low) / 2 / 4


@pytest.mark.parametrize(
    "keys",
    [
        {"energy": {"battery": 20, "per_reading": 1}, "schedule": "exhaustive"},
        {"energy": {"battery": [5, 10, 30] * 2, "per_reading": 1}, "link": {"loss": 0.2}},
        {"energy": {"battery": 5, "per_reading": 1, "harvest": {"power": 0.3}, "restart": 0.5}},
        {"failures": {"model": "strikes", "mean_interval": 20, "mean_repair": 20, "size": 2}},
        {"failures": exponential(40), "schedule": "round_robin", "link": {"loss": 0.1, "burst": 3}},
        {"failures": exponential(40), "schedule": "geometry", "noise": {"sigma": list(SIGMA)}},
        {"corruption": {"model": "bias", "size": 3, "count": 2}, "schedule": "round_robin"},
        {"noise": "adversarial", "link": {"loss": 0.2}},
    ],
)
def test_expected_figures_are_the_means_of_measured_ones_on_both_engines(study, keys):
    keys = SIX | keys | {"rounds": 80, "warmup_rounds": 5}
    results = study(**keys, replications=400)
    (mse, outages), each = results.summary.loc[0, EXPECTED], results.replications
    judged = (each.rounds - 5).clip(lower=0)
    for gaps in (
        each.squared_error - mse * (judged - each.outages),
        each.outages - outages * judged,
    ):
        assert abs(gaps.mean()) <= 4 * gaps.sem() + 1e-9
    batch, event = (
        study({"engine": e}, **keys, replications=2).summary for e in ("batch", "event")
    )
    assert list(batch.loc[0, EXPECTED]) == pytest.approx(list(event.loc[0, EXPECTED]))


@pytest.mark.parametrize("schedule", ["random", "round_robin"])
def test_sample_expects_what_every_round_does(study, schedule):
    energy = {"battery": 300, "per_reading": 1, "harvest": {"power": 0.3}, "restart": 0.5}
    keys = SIX | {"energy": energy, "schedule": schedule, "link": {"loss": 0.1}, "rounds": 6000}
    whole, sampled = (study(**keys, sample=n, replications=20).summary.iloc[0] for n in (None, 300))
    for column in EXPECTED:
        width = sampled[f"{column}_high"] - sampled[f"{column}_low"]
        assert abs(whole[column] - sampled[column]) < 1.5 * width < 0.3 * whole[column]


def test_cells_are_contrasted_on_their_expected_figures(study):
    keys = MOTES | {"link": None, "sweep": {"link.loss": [0.02, 0.021]}, "designs": ["uniform"]}
    row = study(**keys, replications=20).contrasts.iloc[0]
    assert row.mse_difference_expected_high < 0 < row.mse_difference_high
    assert row.outage_rate_difference_expected_high < 0
    assert row.mse_differs
