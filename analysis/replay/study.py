"""How often a replay is right, on made-up logs.

python analysis/replay/study.py [faults | intervals] [LOGS]
"""

import sys
from collections import defaultdict

import numpy as np
import pandas as pd

import kofn
from made_up import Network, fan, spoil

UNEQUAL = np.array([0.05, 0.1, 0.2, 0.1, 0.15, 0.08, 0.3, 0.1])
NETWORKS = {
    "6 in the plane": Network(),
    "4 in the plane": Network(fan(4)),
    "3 in the plane": Network(fan(3)),
    "8 unequal, in space": Network(np.random.default_rng(3).standard_normal((8, 3)), sigma=UNEQUAL),
    "noise correlated 0.9": Network(correlation=0.9, bias=0.1 * np.sin(np.arange(6))),
    "Student noise, 3 dof": Network(tails=3),
    "20% loss, bursts of 8": Network(fan(8), loss=0.2, burst=8),
    "0.5% loss, bursts of 10": Network(loss=0.005, burst=10),
    "4 of 12 logged": Network(fan(12), awake=4),
    "300 rounds": Network(rounds=300, loss=0.05),
}
FAULTS = [("dead", 0), ("stuck", 0), ("biased", 0.5), ("biased", 2), ("noisy", 0.5), ("noisy", 2)]
FAULTS += [("drifting", 2), ("spiking", 3)]


def replayed(network: Network, log: pd.DataFrame, with_truth: bool = False) -> kofn.Replay:
    columns, truth = (list(log.filter(regex=start).columns) for start in ("^s", "^x"))
    return kofn.replay(network.config, log, columns=columns, truth=truth * with_truth, quiet=True)


def faults(logs: int) -> None:
    """Sound logs accused; and on a fifth as many, the share of each fault that is found."""
    table, lateness = {}, []
    for name, network in NETWORKS.items():
        row: dict[str, float] = defaultdict(float)
        sound = (replayed(network, network.log(seed)).suspects for seed in range(logs))
        row["sound logs accused"], each = sum(map(bool, sound)), max(1, logs // 5)
        for seed in range(each):
            log, sensor = network.log(seed), seed % len(network.vectors)
            start = int(np.random.default_rng(seed).uniform(0.1, 0.7) * network.rounds)
            during = slice(start, None if seed % 2 else start + network.rounds // 4)
            for kind, size in FAULTS:
                found = replayed(network, spoil(log, f"s{sensor}", kind, size, during)).suspects
                starts = [one["from_round"] for one in found if one["sensor"] == sensor]
                row[f"{kind} {size / 0.1:g}σ" if size else kind] += bool(starts) / each
                row["others accused"] += any(
                    sensor not in (one["sensor"], *one["could_also_be"]) for one in found
                )
                lateness += [abs(starts[0] - start)] if starts and kind in "biased noisy" else []
        table[name] = row
    print(pd.DataFrame(table).T.round(2).to_string())
    print(
        "Rounds off the start of a bias or noise, at 50%, 90%:", np.quantile(lateness, [0.5, 0.9])
    )


def intervals(logs: int) -> None:
    """Coverage, and in brackets the median half-width as a share of the value (of σ, for bias)."""
    table = {}
    for name, network in NETWORKS.items():
        sigma, bias, loss = np.broadcast_arrays(
            network.sigma, network.bias, network.loss, network.vectors[:, 0]
        )[:3]
        offset = bias - network.vectors @ np.linalg.lstsq(network.vectors, bias)[0]
        burst = np.full(len(loss), network.burst or 1 / (1 - loss[0]))
        truths = {"sigma": sigma, "offset": offset, "loss": loss, "burst": burst}
        seen = defaultdict[str, list[tuple[float, ...]]](list)
        for seed in range(logs):
            log = network.log(seed)
            for has_truth, wanted in ((False, truths), (True, {"sigma": sigma, "bias": bias})):
                found = replayed(network, log, has_truth)
                for key, true in wanted.items():
                    ends = found.sensors[[f"{key}_low", f"{key}_high"]].to_numpy().T
                    scale = sigma if key in ("offset", "bias") else true
                    seen[key + "*" * has_truth] += zip(*ends, true, scale, strict=True)
                step = np.array([found.step_low, found.step_high], float)
                seen["step" + "*" * has_truth].append((*step, network.step, network.step))
        table[name] = {key: _coverage(np.array(rows)) for key, rows in seen.items()}
    print(pd.DataFrame(table).T.to_string(), "\n* with the truth")


def _coverage(rows: np.ndarray) -> str:
    low, high, true, scale = rows[~np.isnan(rows[:, 0]) & (rows[:, 3] > 0)].T
    if not len(low):
        return ""
    return (
        f"{np.mean((low <= true) & (true <= high)):.0%} ({np.median((high - low) / scale) / 2:.0%})"
    )


if __name__ == "__main__":
    count = int(sys.argv[-1]) if sys.argv[-1].isdecimal() else 100
    for part in [p for p in (faults, intervals) if p.__name__ in sys.argv] or (faults, intervals):
        part(count)
