"""Lifetime against tracking error, for each schedule and for the floor under them all."""

from matplotlib.ticker import StrMethodFormatter

from common import new_figure, run, save

results = run("greedy", __doc__)
table = results.summary.assign(times_floor=lambda rows: rows.mse / rows.mse_floor)
shown = ["schedule", "active", "lifetime", "mse", "mse_low", "mse_high", "mse_floor", "times_floor"]
print(table[shown].to_string(index=False, float_format="{:.5g}".format))

figure = new_figure(6.5, 4.4)
ax = figure.subplots()
for (schedule, rows), marker in zip(
    table.groupby("schedule", sort=False), "os^vDP*X", strict=False
):
    (line,) = ax.plot(rows.lifetime, rows.mse**0.5, marker=marker, label=schedule)
    ax.vlines(rows.lifetime, rows.mse_low**0.5, rows.mse_high**0.5, line.get_color())
floor = table.groupby("active").agg({"lifetime": "max", "mse_floor": "min"})
ax.plot(floor.lifetime, floor.mse_floor**0.5, "k--", label="floor under every schedule")
for active, life, mse in floor.itertuples():
    ax.annotate(f"K = {active}", (life, mse**0.5), (4, -13), textcoords="offset points")
ax.set(xlabel="lifetime (s)", ylabel="RMSE, with its 95% interval", yscale="log")
ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
ax.yaxis.set_minor_formatter(StrMethodFormatter("{x:g}"))
config = results.manifest["config"]
ax.set_title(f"N = {config['sensors']}, a Kalman filter on {config['signal']['model']}")
ax.margins(0.1, 0.12)
ax.legend()
save(figure, "schedule_tradeoff")
