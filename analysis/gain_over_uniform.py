"""How much larger is the worst σmin of the best design found than that of even spacing?"""

import numpy as np

from common import new_figure, run, save

results = run("gain", __doc__)
sigma = results.summary.pivot(index="active", columns=["design", "sensors"], values="sigma_min")
gain = (100 * (sigma["optimal"] / sigma["uniform"] - 1)).round(1) + 0.0
print(
    "Gain in worst σmin over uniform (%). Past K = 3 it is a search's, so a floor.", gain, sep="\n"
)

figure = new_figure(6.6, 4.4)
ax = figure.add_subplot()
grid = gain.to_numpy()
image = ax.imshow(grid, cmap="cividis", origin="lower", aspect="auto")
for row, column in np.argwhere(np.isfinite(grid)):
    ink = "black" if grid[row, column] > np.nanmax(grid) / 2 else "white"
    ax.text(column, row, f"{grid[row, column]:.1f}", ha="center", va="center", color=ink)
ax.set_xticks(range(grid.shape[1]), map(str, gain.columns))
ax.set_yticks(range(grid.shape[0]), map(str, gain.index))
ax.set(xlabel="sensors N", ylabel="active K", title="Best design found, against even spacing")
figure.colorbar(image, label="gain in worst σmin (%)")
save(figure, "gain_over_uniform")
