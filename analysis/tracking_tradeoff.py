"""Lifetime against error for K = 1 to N, with and without tracking."""

import sys

from common import new_figure, run, save

sys.argv[1:1] = ["sweep.active=1..6", "trace=0"]
results = run("tracking")
table = results.summary.assign(rmse=results.summary.mse**0.5)
print(table[["estimator", "active", "lifetime", "rmse", "consistency"]].to_string(index=False))

figure = new_figure(6.5, 4.4)
ax = figure.subplots()
for estimator, rows in table.groupby("estimator"):
    ax.plot(rows.lifetime, rows.rmse, "o-", label=estimator)
    for row in rows.itertuples():
        point = (row.lifetime, row.rmse)
        ax.annotate(f"K = {row.active}", point, (0, 7), textcoords="offset points", ha="center")
ax.set(xlabel="lifetime (s)", ylabel="RMSE", yscale="log")
ax.set_title("6 evenly spaced sensors, σ = 0.1, a random walk with step 0.01")
ax.margins(0.08, 0.12)
ax.legend()
save(figure, "tracking_tradeoff")
