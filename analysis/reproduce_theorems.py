"""Do the designs have the worst cases that the theorems give, and where does uniform lose?

The theorems are those of Achanta, Dasgupta and Xu, "Sensing with Optimal Matrices".
"""

import math
import sys

from common import new_figure, run, save
from kofn import plots


def theorem(sensors: int, active: int) -> float:
    """The best possible worst σmin, from the paper's worst cost f."""
    if active == 2:
        cost = math.cos(2 * math.pi / sensors)
    elif sensors in (3, 5):
        cost = 2 * math.cos(2 * math.pi / sensors) + math.cos(4 * math.pi / sensors)
    else:
        cost = 1 + 2 * math.cos(4 * math.pi / (sensors + sensors % 2))
    return math.sqrt((active - math.sqrt(max(0.0, active + 2 * cost))) / 2)


results = run("theorems", __doc__)
table = results.summary.pivot(
    index=["active", "sensors"], columns="design", values="sigma_min_seen"
)
table["theorem"] = [theorem(sensors, active) for active, sensors in table.index]
table["uniform loses"] = table.uniform < table.theorem - 1e-7
print("σmin of the worst subset in the simulation", table.round(6).to_string(), sep="\n")

figure = new_figure()
for ax, active in zip(figure.subplots(1, 2), (2, 3), strict=True):
    plots.sweep(results, ax, column="mse", where={"active": active})
    ax.set_ylabel("measured MSE of the worst subset\n(signal units²)")
save(figure, "reproduce_theorems")

agrees = bool((abs(table.optimal - table.theorem) < 1e-7).all())
print(f"Every optimal design meets its theorem: {agrees}.")
sys.exit(not agrees)
