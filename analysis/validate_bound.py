"""Does ‖x̂ − x‖ ≤ ‖w‖/σmin hold, and is it attained?"""

import sys

from common import new_figure, run, save
from kofn import plots

results = run("bound", __doc__)
table = results.summary
columns = ["design", "noise", "rounds", "bound_violations", "max_gain", "gain_bound"]
print(table[columns].to_string(index=False))

figure = new_figure(height=5)
for ax, (_, rows) in zip(figure.subplots(1, 2), table.groupby("noise", sort=False), strict=True):
    plots.bound(results, ax, rows=rows.index)
    ax.set_title(f"{rows.noise.iloc[0]} noise", loc="left")
save(figure, "validate_bound")

adversary = table[table.noise == "adversarial"]
holds = not table.bound_violations.any()
attained = bool((abs(adversary.max_gain / adversary.gain_bound - 1) < 1e-9).all())
print(f"The bound holds: {holds}. The adversary attains it: {attained}.")
sys.exit(not (holds and attained))
