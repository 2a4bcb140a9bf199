"""The time of the farm plan against the smallest plan, and of large plans against the farm's.

python analysis/benchmarks/plans.py
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import show

FARM = Path(__file__).parents[2] / "configs" / "farm.yaml"
FARM_DEMANDS = ("--max-rmse=0.3", "--min-lifetime=3 years", "--reliability=90%", "--max-outages=1%")
SMALLEST = "energy: {battery: 100, per_reading: 1}\n"
SMALLEST_DEMANDS = ("--max-rmse=0.15", "--min-lifetime=90")


def timed(config: Path, demands: tuple[str, ...], repeats: int) -> tuple[float, str]:
    """The best time of the whole command, page included, and the size that it chose."""
    best = math.inf
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "kofn", "plan", str(config), *demands, "--json", "-q"]
            start = time.perf_counter()
            ended = subprocess.run(command, cwd=folder, capture_output=True, check=True)
            best = min(best, time.perf_counter() - start)
    answer = json.loads(ended.stdout)
    return best, f"N = {answer['sensors']}, K = {answer['active']}"


def plans(repeats: int = 2) -> None:
    """Print the times and their ratios. The first repeat may compile, so there are two."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "smallest.yaml"
        config.write_text(SMALLEST, encoding="utf-8")
        smallest = timed(config, SMALLEST_DEMANDS, repeats)
        large = {
            rmse: timed(config, (f"--max-rmse={rmse}", "--min-lifetime=150"), 1)
            for rmse in (0.07, 0.03, 0.02)
        }
    farm = timed(FARM, FARM_DEMANDS, repeats)
    for name, (seconds, size) in (("smallest plan", smallest), ("farm plan", farm)):
        label, ratio = f"{name} ({size})", seconds / smallest[0]
        print(f"{label:<34}{seconds:>14.1f} s{ratio:>9.2f} × smallest plan", flush=True)
    for rmse, (seconds, size) in large.items():
        show(f"RMSE {rmse} ({size})", f"{seconds:.1f} s", seconds / farm[0], "farm plan")


if __name__ == "__main__":
    plans()
