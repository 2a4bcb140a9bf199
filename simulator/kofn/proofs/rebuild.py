"""Prove and check every case of the catalogue again: `python -m kofn.proofs.rebuild [N ...]`.

Each case starts from its stored design, or from the search's if it is new, and keeps it unless the
prover finds a better one. Work is limited by leaves, not time, so a rebuild gives the same bounds
on a slow machine. Only what the checker has confirmed is written.
"""

import argparse
import io
import json
import time
from pathlib import Path
from typing import Any

from kofn import geometry
from kofn.base.atomic import write_atomically
from kofn.geometry.theory import catalogue
from kofn.proofs import checker
from kofn.proofs.prover import Prover

SENSORS = range(6, 25)


def prove_case(sensors: int, active: int) -> dict[str, Any]:
    """One entry of the catalogue, from a certificate that is made and checked in memory."""
    most_leaves = 200_000 if sensors <= 22 else 100_000  # a leaf costs more as N grows
    prover = Prover(geometry.design_vectors(sensors, active), active)
    for _ in prover.steps():
        if prover.leaves >= most_leaves:
            break
    verified = checker.check(io.BytesIO(prover.certificate()))
    return {
        "sensors": sensors,
        "active": active,
        "sigma_min": float(verified.sigma_min),
        "sigma_min_upper_bound": float(verified.sigma_min_upper_bound),
        "leaves": verified.leaves,
        "vectors": prover.vectors.tolist(),
    }


def rebuild(sensor_counts: list[int], path: Path) -> None:
    """Replace the entries for these N in a catalogue's file, which is saved after each case."""
    cases = {(case["sensors"], case["active"]): case for case in json.loads(path.read_bytes())}
    print("  N   K     sigma_min         bound      gap   leaves  seconds")
    for sensors in sensor_counts:
        for active in range(4, sensors - 1):  # theorems cover every other K
            started = time.process_time()
            case = cases[sensors, active] = prove_case(sensors, active)
            lines = ",\n".join(
                json.dumps(cases[key], separators=(",", ":")) for key in sorted(cases)
            )
            write_atomically(path, f"[\n{lines}\n]\n".encode())
            value, bound = case["sigma_min"], case["sigma_min_upper_bound"]
            gap = (
                "proven" if catalogue.within_tolerance(value, bound) else f"{1 - value / bound:.3%}"
            )
            print(
                f"{sensors:3} {active:3} {value:13.10f} {bound:13.6f} {gap:>8} "
                f"{case['leaves']:8,} {time.process_time() - started:8.1f}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Prove and check the catalogue again.")
    parser.add_argument("sensors", type=int, nargs="*", metavar="N", help="only these N")
    rebuild(parser.parse_args().sensors or list(SENSORS), catalogue.FILE)
