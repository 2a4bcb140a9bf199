"""Lifetime against error for K = 1 to N, with and without tracking."""

from common import new_figure, run, save

results = run("tracking", __doc__, "sweep.active=1..6", "trace=0")
table = results.summary.assign(rmse=results.summary.mse**0.5)
print(table[["estimator", "active", "lifetime", "rmse", "consistency"]].to_string(index=False))

figure = new_figure(6.5, 4.4)
ax = figure.subplots()
for estimator, rows in table.groupby("estimator"):
    ax.plot(rows.lifetime, rows.rmse, "o-", label=estimator)
    for row in rows.itertuples():
        point = (row.lifetime, row.rmse)
        ax.annotate(f"K = {row.active}", point, (4, -13), textcoords="offset points")
ax.set(xlabel="lifetime (s)", ylabel="RMSE", xscale="log", yscale="log")
config = results.manifest["config"]
sigma, step = config["noise"]["sigma"], config["signal"]["step"]
ax.set_title(f"N = {config['sensors']}, σ = {sigma}, a random walk with step {step}")
ax.margins(0.1, 0.12)
ax.legend()
save(figure, "tracking_tradeoff")
