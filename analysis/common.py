"""What the analysis scripts share. Each takes overrides as arguments, such as rounds=1e6."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import kofn

CONFIGS = Path(__file__).parents[1] / "configs"


def run(config: str) -> kofn.Results:
    return kofn.run(CONFIGS / f"{config}.yaml", overrides=sys.argv[1:])


def new_figure(width: float = 9.5, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, name: str) -> None:
    folder = Path("results") / "analysis"
    folder.mkdir(parents=True, exist_ok=True)
    for kind in ("png", "pdf"):
        figure.savefig(folder / f"{name}.{kind}", dpi=160)
    print(f"\nFigure: {folder / name}.png")
