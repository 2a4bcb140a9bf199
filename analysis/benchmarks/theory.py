"""What exact and expected figures add to the time of a study.

python analysis/benchmarks/theory.py
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import kofn
from kofn.results.results import records_of
from timing import show

DEMO = Path(__file__).parents[2] / "configs" / "demo.yaml"
FAILURES = {"model": "exponential", "mean_life": 100_000}
STUDIES: dict[str, dict[str, Any]] = {
    "the demo": {},
    "failures and loss": {"failures": FAILURES, "link": {"loss": 0.1}},
    "batteries too": {"failures": FAILURES, "energy": {"battery": 30_000, "per_reading": 1}},
}


def theory() -> None:
    """Print the time of every basis and interval, as a share of that of `kofn.run`."""
    for name, keys in STUDIES.items():
        kofn.run(DEMO, overrides=keys | {"rounds": 10, "sensors": 6}, workers=1, quiet=True)
        start = time.process_time()
        records = records_of(kofn.run(DEMO, overrides=keys, workers=1, quiet=True))
        whole, start = time.process_time() - start, time.process_time()
        for record in map(replace, records):  # a copy has nothing worked out
            record.best("mse")
            record.longest_outage()  # and so the outage rate
        seconds = time.process_time() - start
        show(f"theory, {name}", f"{1000 * seconds:.1f} ms", seconds / whole, "the run")


if __name__ == "__main__":
    theory()
