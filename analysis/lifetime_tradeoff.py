"""What accuracy does a longer life cost, across K, schedules and designs?"""

from common import new_figure, run, save
from kofn import plots

results = run("tradeoff", __doc__)
table = results.summary
table = table.assign(
    days=table.lifetime / 86400, rmse=table.mse**0.5, worst=table.worst_mse_seen**0.5
)
columns = ["design", "active", "schedule", "days", "lifetime_factor", "rmse", "worst", "outages"]
print(table[columns].round(3).to_string(index=False))

figure = new_figure(11, 4.8)
worst, average = figure.subplots(1, 2)
plots.tradeoff(results, worst, worst=True)
plots.tradeoff(results, average)
save(figure, "lifetime_tradeoff")
