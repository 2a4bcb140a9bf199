"""Names beside marks, placed so that they cover as little as can be."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from kofn.base.arrays import Floats
from kofn.report.figures import style

MOST_LABELLED = 40
INCHES = 1.3
"""The size on the page of one unit of `places`, roughly."""


def label_points(
    ax: Axes,
    points: Floats,
    names: Sequence[str],
    places: Floats,
    taken: Floats,
    halo: bool = False,
) -> None:
    """Name each point, on the side that is farthest from marks, labels and the `taken` places.

    `points` (n, 2) are in the Axes' units. `places` are the same points from the middle of the
    Axes, and they and `taken` are in units of `INCHES`. A `halo` keeps names legible on a map.
    """
    if len(points) > MOST_LABELLED:
        return
    obstacles = np.vstack([places, taken])
    turns = np.radians(np.arange(0, 360, 45))
    sides = np.column_stack([np.cos(turns), np.sin(turns)])
    leans = sides.round()
    for row, (name, place) in enumerate(zip(names, places, strict=True)):
        text = style.literal(name, 14)
        # Three points along the text stand for it. A letter is about 0.045 units wide.
        along = (leans[:, :1] + np.array([-1, 0, 1])) * 0.0225 * len(text)
        spans = place + 0.1 * sides[:, None] + along[:, :, None] * np.array([1, 0])
        gaps = np.linalg.norm(spans[:, :, None] - np.delete(obstacles, row, axis=0), axis=3)
        side = int((np.minimum(gaps.min(axis=(1, 2)), 0.16) + 0.01 * sides @ place).argmax())
        obstacles = np.vstack([obstacles, spans[side]])
        across, up = leans[side].astype(int)
        ax.annotate(
            text,
            tuple(points[row]),
            tuple(7 * sides[side]),
            textcoords="offset points",
            ha=("center", "left", "right")[across],
            va=("center", "bottom", "top")[up],
            fontsize=8,
            zorder=5,
            path_effects=[withStroke(linewidth=2.5, foreground="white")] if halo else [],
        )
