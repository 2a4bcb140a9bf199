"""How do the designs compare as sensors are added?"""

from common import new_figure, run, save
from kofn import plots

results = run("compare", __doc__)
table = results.summary.pivot(index="sensors", columns="design", values=["mse", "gain_bound"])
print(table.round(4), results.verdict, sep="\n\n")

figure = new_figure()
average, worst = figure.subplots(1, 2)
plots.sweep(results, average, column="mse")
plots.sweep(results, worst, column="gain_bound")
save(figure, "compare_designs")
