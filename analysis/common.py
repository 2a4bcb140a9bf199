"""What the analysis scripts share. Each takes overrides as arguments, such as rounds=1e6."""

import argparse
import sys
from pathlib import Path

from matplotlib.figure import Figure

import kofn

CONFIGS = Path(__file__).parents[1] / "configs"


def run(config: str, about: str | None, *settings: str) -> kofn.Results:
    """Run a shipped config with the command line's overrides. Bad input ends the script.

    Args:
        config: Its name in configs/.
        about: What --help says of the script.
        settings: The script's own overrides, as KEY=VALUE.
    """
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help=f"replaces a key of configs/{config}.yaml, as in rounds=1e6",
    )
    overrides = [*settings, *parser.parse_args().overrides]
    try:
        return kofn.run(CONFIGS / f"{config}.yaml", overrides=overrides)
    except (kofn.InputError, kofn.RunError) as error:
        parser.exit(2 if isinstance(error, kofn.InputError) else 1, f"Error: {error}\n")
    except KeyboardInterrupt:
        sys.exit(130)


def new_figure(width: float = 9.5, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, name: str) -> None:
    folder = Path("results") / "analysis"
    folder.mkdir(parents=True, exist_ok=True)
    for kind in ("png", "pdf"):
        figure.savefig(folder / f"{name}.{kind}", dpi=160)
    print(f"\nFigure: {folder / name}.png")
