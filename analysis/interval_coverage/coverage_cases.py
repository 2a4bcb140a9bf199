"""The studies whose intervals measure.py checks, in the groups of docs/comparing.md."""

from typing import Any, NamedTuple

from coverage_configs import (
    BATTERY,
    CUSTOM,
    EXCLUSION,
    FOUR,
    KALMAN,
    LONE,
    LOSS,
    MIXED,
    MOTES,
    PAIR,
    RANDOM,
    RARE_LOSS,
    SAMPLE,
    STRIKES,
    STUCK,
    SURVIVORS,
    TURNS,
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


class Case(NamedTuple):
    name: str
    keys: dict[str, Any]
    column: str
    """As in the summary. `mse`, `outage_rate` and their differences take the best interval."""


def cases(name: str, keys: dict[str, Any], columns: str = "mse") -> list[Case]:
    return [Case(name, keys, column) for column in columns.split()]


OUTAGES = "outage_rate longest_outage"
FAILING = {"failures": exponential(100), "rounds": 1000}
BATTERIES = {"energy": BATTERY, "rounds": 400}
BOTH = {"designs": ["uniform", "optimal"]}
OFTEN_STRUCK = {"failures": STRIKES | {"size": 5}, "rounds": 600}
CLOSE = {"designs": close_pair(0.5)}

ORDINARY = {
    "Measured MSE beside an exact one": [
        *cases("Nothing lost", {}),
        *cases("10% loss", LOSS),
        *cases("Unequal σ, weighted", MIXED | {"estimator": "weighted"}),
        *cases("`sample`", SAMPLE),
        *cases("K = 3 against 4", swept("active", 3, 4), "mse_difference"),
    ],
    "Expected MSE": [
        *cases("Batteries", BATTERIES),
        *cases("Batteries, failures, loss", MOTES),
        *cases("Batteries, failures, loss, two designs", MOTES | BOTH, "mse_difference ratio"),
        *cases("Strikes and repairs", OFTEN_STRUCK),
        *cases("Sun", solar(4, restart=0.5)),
        *cases("Sun, `sample`", solar(4) | {"rounds": 600, "sample": 20}),
        *cases("Too little harvest", trickle(0.2)),
        *cases("Unequal batteries, loss", UNEQUAL | LOSS | {"designs": ["uniform"]}),
        *cases("Round robin, failures", TURNS | FAILING),
        *cases("Round robin, failures, loss", TURNS | FAILING | LOSS),
        *cases("`energy`, batteries, failures, loss", MOTES | {"schedule": "energy"}),
    ],
    "Measured MSE without theory": [
        *cases("Kalman", KALMAN, "mse mse_predicted consistency"),
        *cases("Kalman, K = 1", KALMAN | {"active": 1}),
        *cases("Kalman, 10% loss", KALMAN | LOSS),
        *cases("Kalman, failures", KALMAN | FAILING),
        *cases("Kalman, failures, short run", KALMAN | {"failures": exponential(200)}),
        *cases("Kalman, batteries", KALMAN | BATTERIES),
        *cases("Exclusion, bias", EXCLUSION | bias(6), "mse alarm_rate missed_rate"),
        *cases("Exclusion, 1% outliers", EXCLUSION | outliers(0.01, 8)),
        *cases("Stuck", STUCK),
    ],
    "Outages": [
        *cases("10% loss", LOSS | {"rounds": 1000}, OUTAGES),
        *cases("Bursts", {"link": {"loss": 0.1, "burst": 5}}, OUTAGES),
        *cases("Batteries, failures, loss", MOTES, "outage_rate"),
        *cases("Strikes and repairs", OFTEN_STRUCK, OUTAGES),
        *cases("Sun", solar(4, restart=0.5), OUTAGES),
    ],
    "Lifetimes": [
        *cases("Failures", FAILING, "lifetime first_death lifetime_p50"),
        *cases("Batteries", BATTERIES, "lifetime"),
        *cases("Batteries, failures, loss", MOTES, "lifetime lifetime_factor"),
        *cases("Too little harvest", trickle(0.2), "lifetime"),
        *cases("Failures, K = 3 against 4", FAILING | swept("active", 3, 4), "lifetime_difference"),
    ],
}

RARE = {
    "Bad subsets, beside an exact MSE": [
        *cases("Failures", FAILING),
        *cases("Survivors", {"failures": "survivors"}),
        *cases("Survivors, K = 2, loss, random design", SURVIVORS | {"designs": RANDOM}),
        *cases("N = 200, K = 2, random design", {"sensors": 200, "active": 2, "designs": RANDOM}),
        *cases("0.2% loss, close pair", PAIR | RARE_LOSS),
        *cases("2% loss, close pair", PAIR | {"link": {"loss": 0.02}}),
        *cases("`sample`, K = 2, close pair", SAMPLE | PAIR | {"active": 2, "sample": 10}),
        *cases("Rare failures, 3 of 3", {"sensors": 3, "failures": exponential(6000)}),
    ],
    "Bad subsets, expected MSE": [
        *cases("Batteries, close pair", BATTERIES | CLOSE),
        *cases("Strikes and repairs, close pair", {"failures": STRIKES} | CLOSE),
        *cases("Rare strikes", {"failures": STRIKES | {"mean_interval": 200}} | CLOSE),
        *cases("Round robin, failures, close pair", TURNS | FAILING | CLOSE),
        *cases("Round robin, rare failures", TURNS | {"failures": exponential(50_000)}),
        *cases("`energy`, batteries, failures, close pair", MOTES | CLOSE | {"schedule": "energy"}),
        *cases("Survivors, unequal batteries", UNEQUAL | RARE_LOSS | {"failures": "survivors"}),
        *cases("Sun, close pair", solar(4) | CLOSE),
        *cases("Sun, seldom dark", solar(9) | {"rounds": 120}),
        *cases("4 batteries, rare failures", FOUR),
    ],
    "Bad subsets, without theory": [
        *cases("Kalman, failures, `optimal`", KALMAN | FAILING | {"designs": ["optimal"]}),
        *cases("Kalman, failures, close pair", KALMAN | FAILING | PAIR),
        *cases(
            "Kalman, 1 of 2, rare failures",
            KALMAN | {"sensors": 2, "active": 1, "rounds": 1000, "failures": exponential(30_000)},
            "mse mse_predicted",
        ),
        *cases("Exclusion, failures", EXCLUSION | FAILING),
        *cases("Exclusion, failures, close pair", EXCLUSION | FAILING | CLOSE),
        *cases("A user's estimator, 10% loss", CUSTOM | LOSS),
        *cases("A user's estimator, 0.2% loss, close pair", CUSTOM | PAIR | RARE_LOSS),
    ],
    "Heavy noise and wrong readings": [
        *cases("Student noise, dof 2.5", {"noise": student(2.5)}),
        *cases("Laplace noise, 1 round", {"noise": {"model": "laplace"}, "rounds": 1}),
        *cases("0.005% outliers", outliers(5e-5, 300)),
        *cases("Bias, one vital sensor", LONE | bias(30)),
        *cases("Stuck, one vital sensor", LONE | STUCK),
        *cases("Exclusion, rarely two outliers", EXCLUSION | outliers(0.003, 100)),
        *cases(
            "Exclusion, one vital sensor",
            LONE | bias(8) | {"estimator": "exclusion"},
            "mse missed_rate",
        ),
        *cases("Exclusion, rare misses", EXCLUSION | bias(11), "missed_rate wrong_exclusion_rate"),
        *cases("Kalman, Student noise, dof 5", KALMAN | {"noise": student(5)}),
        *cases("Kalman, rare outliers", KALMAN | outliers(5e-5, 300)),
        *cases("Kalman, bias, one vital sensor", KALMAN | LONE | bias(30)),
    ],
    "Rare outages": [
        *cases("0.2% loss", RARE_LOSS, OUTAGES),
        *cases("Failures, `optimal`", FAILING | {"designs": ["optimal"]}, OUTAGES),
        *cases("Slow repairs", {"sensors": 3, "failures": exponential(2000, 50)}, OUTAGES),
        *cases("Rare strikes", {"failures": STRIKES | {"mean_interval": 120}}, OUTAGES),
        *cases("Survivors, parallel pair", SURVIVORS | {"designs": close_pair(0)}, OUTAGES),
        *cases("Sun, seldom dark", solar(9) | {"rounds": 120}, OUTAGES),
        *cases("Too little harvest", trickle(0.2), OUTAGES),
    ],
    "Rare ends of life": [
        *cases("4 batteries, rare failures", FOUR, "lifetime first_death lifetime_factor"),
        *cases("4 batteries, repairs", FOUR | {"failures": exponential(200, 2)}, "lifetime"),
        *cases(
            "Random waking, rare failures",
            BATTERIES | {"failures": exponential(50_000)},
            "lifetime",
        ),
        *cases(
            "Weibull, shape 0.4", {"sensors": 3, "failures": WEIBULL, "rounds": 30_000}, "lifetime"
        ),
        *cases("Survivors, unequal batteries", UNEQUAL | {"failures": "survivors"}, "lifetime"),
        *cases("Sun", solar(4, restart=0.5), "lifetime"),
        *cases("Sun, a night that is seldom outlived", solar(4.5) | {"rounds": 400}, "lifetime"),
    ],
}
