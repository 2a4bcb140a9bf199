"""Every finding, and every number and name in a verdict, is checked against the summary alone."""

import itertools
import math
import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kofn
from kofn.results.findings import findings
from kofn.results.results import records_of

LIVES = ("lifetime", "useful_life")
TITLES = {"MSE": "mse", "life": "lifetime", "gain bound": "gain_bound"}
TITLES |= {"worst MSE": "worst_subset_mse", "outage rate": "outage_rate"}
SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600}
NUMBER = r"(?<![\w.#])\d[\d,]*\.?\d*(?:e[-+]\d+)?(?:%| (?:ms|s|min|h)\b)?"
PAIRS = {"angles_deg": [0, 0, 60, 60, 120, 120], "label": "pairs"}
SHUFFLED = {"angles_deg": [15 * (5 * i % 12) for i in range(12)], "label": "shuffled"}
BATTERY = {"battery": 20, "per_reading": 1}
WORLDS = [
    {},
    {"link": {"loss": 0.1}},
    {"energy": BATTERY},
    {"energy": BATTERY | {"harvest": {"power": 0.45}}},
    {"failures": {"model": "exponential", "mean_life": 60}},
    {"failures": {"model": "exponential", "mean_life": 300}},
    {"noise": {"sigma": [0.1, 0.1, 0.1, 0.5, 0.5, 0.5]}},
    {"corruption": {"model": "outliers", "rate": 0.02, "size": 1}},
]
SWEEPS = {
    "active": [2, 3, 6],
    "schedule": ["random", "round_robin", "all"],
    "estimator": ["least_squares", "weighted"],
    "period": [0.5, 1.5],
    "seed": [1, 2, 3],
}


def random_config(seed):
    rng = random.Random(seed)
    designs = ["uniform", "random", PAIRS, {"angles_deg": [*range(10, 190, 30)], "label": "turned"}]
    return WORLDS[seed % len(WORLDS)] | {
        **{"sensors": 6, "active": 3, "rounds": 120, "replications": rng.choice([3, 12])},
        "designs": rng.sample(designs, rng.randint(1, 3)),
        "sweep": {key: SWEEPS[key] for key in rng.sample(sorted(SWEEPS), rng.randint(0, 2))},
    }


def value(row, measure, basis=None):
    """A row's figure on a basis, by default its best. A censored life is as long as can be."""
    if measure in LIVES and row[f"{measure}_censored"]:
        return math.inf
    columns = {"exact": f"{measure}_exact", "expected": f"{measure}_expected", "measured": measure}
    if measure not in ("mse", "outage_rate"):
        return row[measure]
    found = [row.get(columns[each], math.nan) for each in ([basis] if basis else columns)]
    return next((each for each in found if not math.isnan(each)), math.nan)


def rivals(summary, setting):
    return [row for _, row in summary.iterrows() if all(row[k] == v for k, v in setting.items())]


def check_finding(found, rows):
    measure, named = found.measure, {row[found.question]: row for row in rows}
    pair = named.pop(found.best), named.pop(found.runner_up)
    own, other = (value(row, measure, found.basis) for row in pair)
    sign = -1 if measure in LIVES else 1
    if measure in LIVES and math.isinf(own):
        assert math.isnan(found.lead)
        assert found.outcome == "undecided" or (found.outcome == "win" and math.isfinite(other))
        return
    for row in named.values():
        limit = max(sign * value(each, measure) for each in pair)
        assert not sign * value(row, measure) < limit - 1e-9 * abs(limit) or measure in LIVES
    if found.outcome == "tie":
        assert (own, found.lead) == (pytest.approx(other, rel=1e-8), 0)
    elif other and not (measure in LIVES and math.isinf(other)):
        assert found.lead == pytest.approx(sign * (1 - own / other), abs=1e-9)
        assert found.lead >= -1e-9
        assert not found.lead_low > found.lead + 1e-9
        assert not found.lead_high < found.lead - 1e-9
    if found.outcome == "win":
        assert found.lead_low > 0
    elif found.reason == "overlap":
        assert found.basis != "exact"
        assert not found.lead_low > 1e-8


def read(text):
    """A number as it was printed, in seconds or as a share, and half of its last digit."""
    digits, unit = re.fullmatch(r"(.*?)(%| \w+)?", text.replace(",", "").rstrip(".")).groups()
    scale = 0.01 if unit == "%" else SECONDS[unit.strip()] if unit else 1
    mantissa, _, power = digits.partition("e")
    step = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    return float(digits) * scale, step * scale * (1 if unit == "%" else 0.51)


def is_among(text, values):
    number, slack = read(text)
    return any(abs(number - each) <= slack for each in values)


def check_claims(line, summary, keys):
    """The row that a sentence names has the figure that it gives, and none there has a better."""
    start = re.match(r"With (.+?),", line)
    setting = dict(re.findall(r"(\S+) = (\S+)", start[1])) if start else {}
    rows = rivals(summary.astype(dict.fromkeys(keys, str)), setting)
    free = [key for key in keys if len({row[key] for row in rows}) > 1]
    assert len(free) <= 1, "it must name all but the key that it is about"
    name, title = r"((?:\w+ = )?[\w.]+)", f"({'|'.join(TITLES)})"
    figure = rf"(?:more than )?({NUMBER})"
    win = rf"{name} has the (?:low|long)est {title}: {figure} against {figure} for {name} \((\w+)"
    named = {row[free[0]]: row for row in rows} if free else {}
    checked = 0
    for best, what, own, other, second, basis in re.findall(win, line):
        measure, pair = TITLES[what], [named[n.rpartition(" ")[2]] for n in (best, second)]
        for text, row in zip((own, other), pair, strict=True):
            assert is_among(text, [value(row, measure, basis), row.lifetime_at_least])
        sign = -1 if measure in LIVES else 1
        assert pair[0] is min(rows, key=lambda row: sign * value(row, measure))
        checked += 1
    for tied, what, text in re.findall(
        rf"((?:[\w =,]|\.\d)+) tie for the \w+ {title}, at {figure}", line
    ):
        level = {n for n, row in named.items() if is_among(text, [value(row, TITLES[what])])}
        assert set(re.findall(r"[\w.]+", tied.rpartition("case, ")[2])) & set(named) <= level
        checked += 1
    pool = [v for row in rows for v in row if isinstance(v, int | float)]
    for row in rows:
        mse, ended = value(row, "mse"), row.replications - row.lifetime_censored
        pool += [math.sqrt(mse), ended, 120 * float(row.get("period", 1))]
        pool += [row.lifetime_low / 60, row.lifetime_high / 60]
    return checked, [*pool, *map(float, re.findall(r"= (\d+\.?\d*)", line))]


@pytest.mark.parametrize("seed", range(32))
def test_findings_and_verdict_follow_from_the_summary(seed):
    config = random_config(seed)
    results = kofn.run(config, quiet=True)
    summary, table, keys = results.summary, results.findings, ["design", *config["sweep"]]
    for _, found in table.iterrows():
        setting = {key: found[key] for key in keys if key != found.question}
        check_finding(found, rivals(summary, setting))
    for question in keys:
        others = [key for key in keys if key != question]
        groups = summary.groupby(others) if others else [(None, summary)]
        asked = (table.question == question) & (table.measure == "mse")
        assert asked.sum() == sum(rows.mse.count() > 1 for _, rows in groups)
    text = results.verdict
    assert len(text.split()) <= 80
    assert not re.search(r"\b(inf|nan|None)\b", text)
    leads = table[["lead", "lead_low", "lead_high"]].to_numpy().ravel()
    lines = text.splitlines() if config["sweep"] else [" ".join(text.splitlines())]
    for line in filter(re.compile(r"\d").search, lines):
        checked, pool = check_claims(line, summary, keys)
        assert checked == len(re.findall(r"has the \w+est [\w ]+: [^(]+ for [^(]+\(|tie for", line))
        for number in re.findall(NUMBER, line):
            assert is_among(number, [*pool, *leads]), (number, line)


def one(results, **columns):
    (row,) = rivals(results.findings, columns)
    return row


def test_a_tie_is_between_the_best_two_only(study):
    results = study(
        sensors=None, designs=["optimal", "uniform", "random"], sweep={"sensors": [3, 5]}
    )
    found = one(results, question="design", measure="gain_bound", sensors=5)
    assert (found.best, found.runner_up, found.outcome) == ("optimal", "uniform", "tie")
    assert re.search(
        r"sensors = 5.* optimal and uniform tie .* 1\.2.* random has 5\.0", results.verdict
    )


def test_more_harvest_is_the_longer_life(study):
    keys = {"sensors": 8, "active": 6, "rounds": 2000, "designs": "uniform", "replications": 20}
    energy, sweep = {"battery": 10, "per_reading": 1}, {"energy.harvest.power": [0.68, 0.70, 0.74]}
    results = study(energy=energy, sweep=sweep, **keys)
    found = one(results, measure="lifetime")
    assert (found.best, found.runner_up, found.outcome) == (0.74, 0.70, "win")
    assert "power = 0.74 has the longest life" in results.verdict


def test_a_wide_interval_in_one_cell_hides_no_difference_in_another(study):
    outliers = {"model": "outliers", "rate": 1e-4, "size": 1}
    sweep = {"corruption.size": [0.1, 100], "noise.sigma": [0.1, 0.2]}
    keys = {"sensors": 6, "active": 4, "designs": "uniform", "replications": 20}
    results = study(corruption=outliers, sweep=sweep, **keys)
    found = one(results, question="noise.sigma", measure="mse", **{"corruption.size": 0.1})
    assert (found.best, found.outcome, found.lead) == (0.1, "win", pytest.approx(0.75, abs=0.01))
    assert "With corruption.size = 0.1, noise.sigma = 0.1 has the lowest" in results.verdict


def test_no_value_of_a_swept_key_is_dropped(study):
    results = study(sensors=8, sweep={"schedule": ["random", "worst_case", "all"]})
    found = one(results, question="schedule", measure="mse", design="uniform")
    assert (found.best, found.runner_up, found.outcome) == ("all", "random", "win")
    designs = results.findings.query("question == 'design' and measure == 'mse'")
    assert list(designs.outcome) == ["win", "win", "tie"]


def test_a_rival_without_a_bound_is_said_to_have_none(study):
    results = study(sensors=6, active=None, designs=[PAIRS, "uniform"], sweep={"active": [2, 4]})
    bounds = results.findings.query("question == 'design' and measure == 'gain_bound'")
    assert list(bounds.lead) == pytest.approx([1, 0.0609], abs=1e-4)
    assert "pairs has K sensors that give no estimate" in results.verdict
    assert "20% for pairs" in results.verdict


@pytest.mark.parametrize(
    "keys",
    [
        {"schedule": "worst_case", "noise": {"sigma": [0.1] * 6 + [1] * 6}},
        {"schedule": "round_robin"},
        {"energy": {"battery": [5] * 8 + [500] * 4, "per_reading": 1}},
        {"failures": {"model": "scripted", "events": [{"time": 5, "fail": [*range(8)]}]}},
    ],
)
def test_a_lead_that_the_order_of_rows_can_decide_is_no_win(study, keys):
    results = study(designs=[SHUFFLED, "uniform"], replications=10, **keys)
    found = one(results, measure="mse")
    assert (found.outcome, found.reason) == ("undecided", "row_order")
    assert "order of a design's rows" in results.verdict


@pytest.mark.parametrize("schedule", ["random", "geometry"])
def test_order_is_not_blamed_where_it_plays_no_part(study, schedule):
    results = study(designs=[SHUFFLED, "uniform"], schedule=schedule)
    assert set(results.findings.outcome) == {"tie"}
    assert "order" not in results.verdict


def test_a_life_that_outlasts_the_run_has_only_a_least_lead(study):
    sweep = {"energy.harvest": ["none", {"power": 1}]}
    results = study(designs="uniform", energy=BATTERY, sweep=sweep, replications=10)
    found, life = one(results, measure="lifetime"), results.summary.lifetime[0]
    assert (found.runner_up, found.outcome, math.isnan(found.lead)) == ("none", "win", True)
    assert 0.8 * (200 / life - 1) < found.lead_low < 200 / life - 1
    assert re.match(
        r"harvest = \{power: 1\} never ended .* harvest = none has a life", results.verdict
    )


def test_many_true_ties_make_no_winner(study):
    """Two turned copies of a design, with outliers so that no exact figure decides."""
    designs = [{"angles_deg": [0, 45, 90, 135], "label": "a"}, {"angles_deg": [90, 0, 135, 45]}]
    keys = {"sensors": 4, "active": 4, "rounds": 50, "replications": 10}
    outliers = {"model": "outliers", "rate": 1, "size": 0.1}
    results = study(designs=designs, corruption=outliers, sweep={"seed": "1..100"}, **keys)
    pairs = results.comparisons
    assert ((pairs.mse_difference_low > 0) | (pairs.mse_difference_high < 0)).any()
    assert "win" not in set(results.findings.query("question == 'design'").outcome)


def test_the_interval_of_a_measured_lead_covers(study):
    """With outliers in a share r of the readings, every MSE grows by the same factor."""
    outliers = {"model": "outliers", "rate": 0.1, "size": 0.2}
    designs, runs = ["uniform", {"angles_deg": [0, 20, 70, 90, 100, 150]}], 200
    keys = {"sensors": 6, "active": 4, "designs": designs, "rounds": 100}
    results = study(corruption=outliers, replications=20 * runs, **keys)

    def mean_mse(row):
        subsets = np.array(list(itertools.combinations(results.vectors(row), 4)))
        return (np.linalg.svd(subsets, compute_uv=False) ** -2).sum(axis=1).mean()

    ratio, covered = mean_mse(0) / mean_mse(1), 0
    parts = (
        [
            replace(r, outcome=replace(r.outcome, rows=rows))
            for rows in np.split(r.outcome.rows, runs)
        ]
        for r in records_of(results)
    )
    for cell in zip(*parts, strict=True):
        found = findings(cell)[0]
        _, low, high = found.limits
        covered += low <= 1 - (ratio if found.best is cell[0] else 1 / ratio) <= high
    assert covered / runs > 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)


def test_the_designs_themselves_may_be_swept(study):
    found = one(study(sweep={"designs": [["uniform"], ["random"]]}), measure="mse")
    assert (found.question, found.best, found.outcome) == ("designs", "[uniform]", "win")


def test_the_file_is_the_table(study, here, no_figures):
    results = study({"out": "out"}, designs=["uniform", {"method": "random", "label": "=1+1"}])
    written = pd.read_csv(here / "out" / "findings.csv")
    assert list(written.lead) == pytest.approx(list(results.findings.lead))
    assert set(written.runner_up) == {"'=1+1"}
    assert kofn.load("out").findings.equals(results.findings)
    assert list(study(designs="uniform").findings) == list(written)


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_folder_has_findings_and_a_verdict(version):
    results = kofn.load(Path(__file__).with_name(f"format_{version}") / "results")
    assert results.findings.best[0] in set(results.summary.design)
    assert 10 < len(results.verdict.split()) <= 80
