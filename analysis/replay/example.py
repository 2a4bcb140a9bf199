"""Make up the shipped log, configs/replay_log.csv, and its design.

python analysis/replay/example.py [FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd

from made_up import Network, fan, spoil

NETWORK = Network(
    fan(6), rounds=720, sigma=[0.12, 0.2, 0.15, 0.25, 0.15, 0.18], loss=0.04, burst=4, step=0.2
)
NAMES = [f"beam_{angle}" for angle in range(0, 180, 30)]


def write(folder: Path) -> None:
    log = spoil(NETWORK.log(seed=1), "s4", "biased", 1.5, slice(500, None))
    log.columns = pd.Index([*NAMES, "east", "north"])
    log.index = pd.date_range("2031-05-01", periods=len(log), freq="10min", name="time")
    log.round(2).to_csv(
        folder / "replay_log.csv", date_format="%Y-%m-%d %H:%M", lineterminator="\n"
    )
    design = pd.DataFrame({"name": NAMES, "angle_deg": range(0, 180, 30)})
    design.to_csv(folder / "replay_design.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "configs")
