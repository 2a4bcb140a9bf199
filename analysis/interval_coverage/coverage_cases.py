"""The studies whose intervals coverage.py checks, in the order of the table in docs/coverage.md."""

from dataclasses import dataclass, field
from typing import Any

from coverage_configs import (
    BATTERY,
    CUSTOM,
    EXCLUSION,
    FOUR,
    KALMAN,
    LONE,
    LOSS,
    MIXED,
    ONE_NOISY,
    PAIR,
    RANDOM,
    RARE_LOSS,
    SAMPLE,
    STRIKES,
    STUCK,
    SURVIVORS,
    THREE_OR_FOUR,
    UNEQUAL,
    WEIBULL,
    bias,
    close_pair,
    exponential,
    outliers,
    solar,
    student,
    swept,
    trickle,
)
from coverage_truths import Truth, enumerated_mse, mean_over_subsets, shortest_weibull_life


@dataclass(frozen=True)
class Case:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    column: str = "mse"
    truth: Truth | None = None
    replications: int = 20


def cases(
    name: str, keys: dict[str, Any], columns: str = "mse", truth: Truth | None = None
) -> list[Case]:
    """A case for each column. `truth` is that of the first."""
    first, *others = columns.split()
    return [Case(name, keys, first, truth), *(Case(name, keys, column) for column in others)]


OUTAGES = "outage_rate longest_outage"
ALARMS = "mse alarm_rate missed_rate wrong_exclusion_rate"
TRACKING = "mse mse_predicted consistency"
DIFFERENCES = "mse_difference lifetime_difference"
CASES = [
    Case("Ordinary", truth=enumerated_mse),
    Case("Ordinary, 10% loss", {"link": {"loss": 0.1}}, truth=enumerated_mse),
    Case("Ordinary, survivors", {"failures": "survivors"}, truth=enumerated_mse),
    Case("Ordinary, failures", {"failures": exponential(100)}),
    Case("Ordinary, batteries", {"energy": BATTERY, "rounds": 400}),
    Case("Ordinary, 3 replications", truth=enumerated_mse, replications=3),
    *(
        Case(f"Student noise, dof {dof}", {"noise": student(dof)}, truth=enumerated_mse)
        for dof in (5, 3, 2.5)
    ),
    Case(
        "Student noise, dof 3, precision 5%",
        {"noise": student(3), "precision": 0.05, "rounds": 1000, "max_replications": 200},
        truth=enumerated_mse,
    ),
    Case("Precision 5% from 2 replications", {"precision": 0.05}, "mse", enumerated_mse, 2),
    Case(
        "Laplace noise, 1 round",
        {"noise": {"model": "laplace", "sigma": 1}, "rounds": 1},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors, K = 2, loss, random design",
        SURVIVORS | {"designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors, K = 2, loss, pair 0.3° apart",
        SURVIVORS | {"designs": close_pair(0.3)},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors, N = 40, K = 3, random design",
        {"sensors": 40, "failures": "survivors", "designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors in space, N = 8, K = 3",
        {"sensors": 8, "dimension": 3, "failures": "survivors", "designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "N = 200, K = 2, random design",
        {"sensors": 200, "active": 2, "designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "0.5% loss, pair 0.1° apart",
        {"link": {"loss": 0.005}, "designs": close_pair(0.1)},
        truth=enumerated_mse,
    ),
    Case(
        "Round robin, 0.1% loss, pair 0.1° apart",
        {"schedule": "round_robin", "link": {"loss": 0.001}, "designs": close_pair(0.1)},
    ),
    *(
        Case(
            f"Failures, {name}, pair 0.5° apart",
            {"failures": exponential(100), "designs": close_pair(0.5), "rounds": 1000, key: value},
        )
        for name, key, value in (
            ("K = 2", "active", 2),
            ("K = 3", "active", 3),
            ("round robin", "schedule", "round_robin"),
            ("all awake", "schedule", "all"),
        )
    ),
    Case("Strikes and repairs, pair 0.5° apart", {"failures": STRIKES, "designs": close_pair(0.5)}),
    Case(
        "Batteries, pair 0.5° apart", {"energy": BATTERY, "designs": close_pair(0.5), "rounds": 400}
    ),
    Case(
        "Rare failures, 3 of 3 awake",
        {"sensors": 3, "failures": exponential(30_000), "rounds": 1000},
    ),
    *(
        Case(name, keys, column, enumerated_mse)
        for column in ("mse_difference", "ratio")
        for name, keys in (
            ("Ordinary, uniform against random", {"designs": ["uniform", *RANDOM]}),
            (
                "Survivors, K = 2, loss, uniform against a pair 0.3° apart",
                SURVIVORS | {"designs": ["uniform", *close_pair(0.3)]},
            ),
        )
    ),
    Case("Ordinary, failures", {"failures": exponential(50), "rounds": 1000}, "lifetime"),
    Case("Ordinary, batteries", {"energy": BATTERY, "rounds": 400}, "lifetime"),
    *(
        Case("4 batteries, rare failures", FOUR, column)
        for column in ("lifetime", "first_death", "lifetime_factor", "lifetime_p10")
    ),
    Case(
        "4 batteries, failures and repairs",
        FOUR | {"failures": exponential(200, mean_repair=2)},
        "lifetime",
    ),
    Case(
        "12 batteries, rare strikes",
        FOUR
        | {"sensors": 12, "rounds": 400, "failures": {"model": "strikes", "mean_interval": 5000}},
        "lifetime",
    ),
    Case(
        "Weibull lives, shape 0.4",
        {"sensors": 3, "failures": WEIBULL, "rounds": 100_000},
        "lifetime",
        shortest_weibull_life,
    ),
    Case("Ordinary, failures", {"failures": exponential(50), "rounds": 1000}, "lifetime_p50"),
    *cases("Ordinary, `sample`", SAMPLE, truth=enumerated_mse),
    *cases(
        "Ordinary, `sample`, survivors", SAMPLE | {"failures": "survivors"}, truth=enumerated_mse
    ),
    *cases("`sample`, 10% loss", LOSS | {"rounds": 2000, "sample": 100}, OUTAGES),
    *cases(
        "`sample`, K = 2, pair 0.1° apart",
        SAMPLE | PAIR | {"active": 2, "sample": 10},
        truth=enumerated_mse,
    ),
    *cases("`sample`, 0.2% loss, pair 0.1° apart", SAMPLE | PAIR | RARE_LOSS, truth=enumerated_mse),
    *cases(
        "`sample`, round robin, N = 200, pair 0.001° apart",
        SAMPLE
        | {"sensors": 200, "active": 2, "schedule": "round_robin", "sample": 10}
        | {"designs": [{"angles_deg": [0, 0.001, *(67 * i % 180 + 0.3 for i in range(1, 199))]}]},
    ),
    *cases(
        "`sample`, failures, batteries, pair 0.5° apart",
        SAMPLE
        | {"failures": exponential(30_000), "designs": close_pair(0.5)}
        | {"energy": {"battery": 10_000, "per_reading": 1}},
        "mse lifetime",
    ),
    *cases(
        "`worst_case`, unequal batteries, rare failures",
        UNEQUAL | {"schedule": "worst_case", "failures": exponential(10_000, mean_repair=200)},
    ),
    *cases(
        "Survivors, unequal batteries, 0.2% loss", UNEQUAL | RARE_LOSS | {"failures": "survivors"}
    ),
    *cases("Ordinary, sun", solar(4, restart=0.5), f"mse lifetime {OUTAGES}"),
    *cases("Sun, pair 0.5° apart", solar(4) | {"designs": close_pair(0.5)}),
    *cases("Sun, `sample`", solar(4) | {"rounds": 600, "sample": 20}, "mse outage_rate"),
    *cases("Sun, a night that is seldom outlived", solar(4.5) | {"rounds": 400}, "lifetime"),
    *cases("Sun, seldom dark", solar(9) | {"rounds": 120}, OUTAGES),
    *cases("Constant harvest, too little", trickle(0.2), f"mse lifetime {OUTAGES}"),
    *cases(
        "Constant harvest, rare failures",
        trickle(0.7) | {"sensors": 4, "schedule": "energy", "failures": exponential(30_000)},
        "lifetime",
    ),
    *cases("Ordinary, 10% loss", LOSS, OUTAGES),
    *cases("0.2% loss", RARE_LOSS, OUTAGES),
    *cases(
        "Rare failures, slow repairs",
        {"sensors": 3, "failures": exponential(2000, mean_repair=50)},
        OUTAGES,
    ),
    *cases(
        "Survivors, K = 2, parallel pair",
        {"active": 2, "failures": "survivors", "designs": close_pair(0)},
        OUTAGES,
    ),
    *cases("Ordinary, unequal σ", MIXED, truth=mean_over_subsets),
    *cases("Ordinary, weighted", MIXED | {"estimator": "weighted"}, truth=mean_over_subsets),
    *cases("One noisy sensor of 40, survivors", ONE_NOISY, truth=mean_over_subsets),
    *cases(
        "Weighted, one noisy sensor of 40, survivors, K = 2",
        ONE_NOISY | {"estimator": "weighted", "active": 2},
        truth=mean_over_subsets,
    ),
    *cases(
        "Unequal σ, Student noise, dof 3",
        {"noise": student(3) | MIXED["noise"]},
        truth=mean_over_subsets,
    ),
    *cases("Ordinary, 1% outliers", outliers(0.01, 10), truth=mean_over_subsets),
    *cases("0.005% outliers", outliers(5e-5, 300), truth=mean_over_subsets),
    *cases("0.05% outliers", outliers(5e-4, 100), truth=mean_over_subsets),
    *cases("Ordinary, bias", bias(10), truth=mean_over_subsets),
    *cases("Bias, one vital sensor of 40", LONE | bias(30), truth=mean_over_subsets),
    *cases(
        "Bias, 3 survivors of 60",
        bias(100) | {"sensors": 60, "failures": "survivors", "rounds": 20},
        truth=mean_over_subsets,
    ),
    *cases("Ordinary, stuck", STUCK),
    *cases("Stuck, one vital sensor of 40", LONE | STUCK),
    *cases("Ordinary, exclusion", EXCLUSION, "mse alarm_rate wrong_exclusion_rate"),
    *cases("Ordinary, exclusion, bias", EXCLUSION | bias(6), ALARMS),
    *cases("Exclusion, rare misses", EXCLUSION | bias(11), "mse missed_rate"),
    *cases(
        "Exclusion, rarely two outliers",
        EXCLUSION | outliers(0.003, 100),
        "mse alarm_rate wrong_exclusion_rate",
    ),
    *cases("Exclusion, two biased of 40", EXCLUSION | bias(100, 2) | {"sensors": 40, "rounds": 5}),
    *cases(
        "Exclusion, bias, one vital sensor of 40",
        LONE | bias(8) | {"estimator": "exclusion"},
        "mse missed_rate",
    ),
    *cases("Exclusion, stuck", EXCLUSION | STUCK),
    *cases(
        "Exclusion, outliers, `sample`",
        EXCLUSION | outliers(0.01, 8) | SAMPLE,
        "mse alarm_rate missed_rate",
    ),
    *cases("Ordinary, Kalman", KALMAN, TRACKING),
    *cases("Ordinary, Kalman, K = 1", KALMAN | {"active": 1}, TRACKING),
    *cases("Kalman, K = 2, pair 0.1° apart", KALMAN | PAIR | {"active": 2}),
    *cases(
        "Kalman, K = 1 of 2, rare failures",
        KALMAN | {"sensors": 2, "active": 1, "rounds": 1000, "failures": exponential(30_000)},
        TRACKING,
    ),
    *cases(
        "Kalman, K = 1, batteries",
        KALMAN | {"active": 1, "energy": {"battery": 20, "per_reading": 1}, "rounds": 400},
    ),
    *cases("Kalman, rare outliers", KALMAN | outliers(5e-5, 300), "mse consistency"),
    *cases("Kalman, bias, one vital sensor of 40", KALMAN | LONE | bias(30)),
    *cases("Ordinary, a user's estimator", CUSTOM | LOSS, "mse outage_rate"),
    *cases("A user's estimator, 0.2% loss, pair 0.1° apart", CUSTOM | PAIR | RARE_LOSS),
    *cases(
        "A user's estimator, rare outliers", CUSTOM | outliers(5e-4, 300), truth=mean_over_subsets
    ),
    *(
        Case(name, keys, column, enumerated_mse)
        for name, keys in (
            ("Ordinary, K = 3 against 4", THREE_OR_FOUR),
            (
                "Survivors, loss, pair 0.3° apart, K = 2 against 3",
                SURVIVORS | {"designs": close_pair(0.3)} | swept("active", 2, 3),
            ),
        )
        for column in ("mse_difference", "ratio")
    ),
    *cases(
        "Pair 0.1° apart, 0.2% loss against none",
        PAIR | swept("link.loss", 0.002, 0),
        "mse_difference",
        enumerated_mse,
    ),
    *cases(
        "Ordinary, least squares against weighted",
        MIXED | swept("estimator", "least_squares", "weighted"),
        "mse_difference",
        mean_over_subsets,
    ),
    *cases(
        "0.05% outliers, least squares against exclusion",
        {"active": 6} | outliers(5e-4, 100) | swept("estimator", "least_squares", "exclusion"),
        "mse_difference",
    ),
    *cases(
        "Ordinary, batteries, `random` against `geometry`",
        {"energy": BATTERY, "rounds": 400} | swept("schedule", "random", "geometry"),
        DIFFERENCES,
    ),
    *cases(
        "Ordinary, failures, K = 3 against 4",
        {"failures": exponential(50), "rounds": 1000} | THREE_OR_FOUR,
        DIFFERENCES,
    ),
    *cases(
        "4 batteries, rare failures, K = 2 against 3",
        FOUR | swept("active", 2, 3),
        "lifetime_difference",
    ),
]
