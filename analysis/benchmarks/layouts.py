"""Parts, areas and the sky: each search's result and time, and how time grows with the points."""

import itertools
import math
import time
from functools import partial

import numpy as np

import kofn
from timing import seconds, show

PLACES = np.random.default_rng(1).uniform(0, (41, 32), (54, 2))
CUBE = np.array([row for row in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(row)])
CUBE /= np.linalg.norm(CUBE, axis=1, keepdims=True)


def layouts() -> None:
    design = partial(kofn.design, quiet=True)
    searches = {
        "3 triads, K = 2, 2 axes lost": partial(design, 3, 2, axes=3, lose_axes=2),
        "10 two-axis parts, K = 2": partial(design, 10, 2, 3, axes=2),
        "8 of 54 anchors, 336 points": partial(design, 8, 6, candidates=PLACES, over="0:40,0:30"),
        "8 of 26 faces, 60°": partial(design, 8, 8, candidates=CUBE, fov=60),
        "8 free boresights, 60°": partial(design, 8, 8, fov=60),
    }
    for name, search in searches.items():
        start = time.process_time()
        made = search()
        result = f"σmin {made.sigma_min:.6f}"
        if made.covered_worst_mse:
            result = f"{made.coverage:.1%} covered, RMSE {math.sqrt(made.covered_worst_mse):.4g}"
        print(f"{name:<34}{time.process_time() - start:>14.1f} s   {result}", flush=True)
    judge = partial(kofn.evaluate, PLACES[:8], 6, quiet=True)
    times = seconds({str(n): partial(judge, over=f"0:40:{n},0:30:100") for n in (100, 1000)})
    ratio = times["1000"] / times["100"]
    show("judging 100,000 points", f"{times['1000']:.2f} s", ratio, "the time for 10,000")
