"""fitted.yaml: the user's config, with the log's figures in place of the guessed ones."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from kofn.base.text import listed, visible
from kofn.config.layers import Tree
from kofn.config.resolved import typed_config
from kofn.model.model import Model
from kofn.playback.analysis import Analysis
from kofn.playback.intervals import Figure
from kofn.settings.fields import plain
from kofn.settings.yaml_tree import Location, from_python

DESIGN_FILE = "fitted_design.csv"
_BURSTY = 1.1  # times the spell that independent losses would give


def _short(value: float) -> float:
    return float(f"{value:.4g}")


def _stand_ins(what: str, names: list[str], figures: list[Figure], stand_in: str) -> list[str]:
    unknown = [name for name, figure in zip(names, figures, strict=True) if not figure.is_known]
    return [f"The log does not tell the {what} of {listed(unknown)}. {stand_in}"] * bool(unknown)


def _link(found: Analysis) -> dict[str, object]:
    """Each link's loss, and its bursts if any link's are longer than chance would make them."""
    known = [figure.value for figure in found.links.loss if figure.value < 1]
    losses = [_short(f.value if f.value < 1 else float(np.mean(known))) for f in found.links.loss]
    pairs = list(zip(losses, found.links.burst, strict=True))
    if not any(burst.low * (1 - loss) > _BURSTY for loss, burst in pairs):
        return {"loss": losses}
    bursts = [b.value if b.is_known else 1 / max(1 - loss, 1e-4) for loss, b in pairs]
    # A link stays up for at least a round, whatever the rounding.
    least = [1.002 * loss / max(1 - loss, 1e-4) for loss in losses]
    return {
        "loss": losses,
        "burst": [_short(max(pair)) for pair in zip(bursts, least, strict=True)],
    }


def scenario_text(found: Analysis, given: Model, tree: Tree, folder: Path) -> str:
    """The file's text, with paths that start from `folder`.

    Args:
        found: The replay.
        given: The config's model.
        tree: Its keys, as the user gave them.
        folder: Where the file and DESIGN_FILE go.
    """
    recording, fit = found.recording, found.noise
    setup, model = recording.setup, recording.setup.model
    dropped = {"sensors", "sweep", "trace", *given.own_keys}
    comments = ["Fitted to a log by kofn replay. sensors.csv has the intervals."]
    if given.schedule.names_sensors:
        dropped.add("schedule")
        comments.append("The config's timetable is left out, since it was made for other figures.")

    sigma = fit.working if fit.common.is_known else setup.deployment(setup.arrays[0]).sigma
    keys: dict[str, object] = {"designs": [DESIGN_FILE], "dimension": model.dimension}
    keys["period"] = model.period
    if fit.common.is_known or model.noise.is_independent:
        law = plain(given.noise) if given.noise.is_independent else {}
        keys["noise"] = law | {"sigma": list(map(_short, sigma))}
    stand_in = "A σ common to all stands in, or the limit that the log sets if that is lower."
    stand_in = stand_in if fit.common.is_known else "It is the config's."
    comments += _stand_ins("σ", recording.row_names, fit.sigma, stand_in)

    if any(figure.value < 1 for figure in found.links.loss):
        keys["link"] = _link(found)
        comments += _stand_ins("loss", recording.names, found.links.loss, "It is the others' mean.")
    else:
        comments.append("The log does not tell the loss. The link is the config's.")

    law = given.signal.dynamics(model.sizes)
    if law and not np.array_equal(law.transition, np.eye(model.dimension)):
        comments.append("The signal is the config's, since that has a law of its own.")
    elif found.step.value > 0:
        scale = math.sqrt(np.nanmean(np.square(found.logged.estimates))) or 1.0
        walk = {"scale": _short(scale), "step": _short(found.step.value)}
        keys["signal"] = {"model": "random_walk", **walk}
        if (node := tree.get("estimator")) and isinstance(node.value, dict):
            own = {key: item for key, item in node.value.items() if key != "step"}
            tree = tree | {"estimator": replace(node, value=own)}
    else:
        comments.append("The log does not tell the signal's step. The signal is the config's.")

    folder = Path(os.path.realpath(folder))
    fitted: Tree = from_python(keys, Location("the fit", folder), []).value
    kept = {key: node for key, node in tree.items() if key not in (*dropped, *fitted)}
    head = "".join(f"# {visible(comment)}\n" for comment in comments)
    return head + typed_config(fitted | kept, folder)
