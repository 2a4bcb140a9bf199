"""What is said of a design that is judged at a target, over an area or over the sky."""

import math
from typing import Any

import numpy as np

from kofn import geometry
from kofn.base.text import plural
from kofn.report.layout import wrapped
from kofn.report.mounting_text import number

_NOTICEABLE_BEND = 0.25  # of a sensor's noise


def share(value: float) -> str:
    """A percentage that is rounded to neither 0 nor 100 unless it is that."""
    digits = next((n for n in range(1, 5) if 0 < round(100 * value, n) < 100), 0)
    return f"{100 * value:.{digits}f}%"


def as_data(scene: geometry.Scene) -> dict[str, Any]:
    """The scene's keys in the JSON."""
    return {
        "points": None if scene.points is None else len(scene.points),
        **{name: getattr(scene, name) for name in ("spacing", "clock", "max_range", "fov_deg")},
    }


def place(scene: geometry.Scene, point: tuple[float, ...]) -> str:
    """A position by its coordinates, or a direction by its angles."""
    angles = {} if scene.has_positions else geometry.angles_of(np.array([point]))
    words = [f"{name.removesuffix('_deg')} {values[0]:.1f}°" for name, values in angles.items()]
    return ", ".join(words or (f"{value:.8g}" for value in point))


def _points(scene: geometry.Scene) -> str:
    assert scene.points is not None
    text = plural(len(scene.points), "point" if scene.has_positions else "direction")
    if scene.is_whole_sky:
        text += " over the whole sky"
    if scene.spacing is not None:
        text += f", each within {scene.spacing:.3g}{'' if scene.has_positions else '°'} of the next"
    return text


def description(scene: geometry.Scene) -> str:
    """Where and how the design is judged."""
    sentences = []
    if scene.points is not None:
        sentences.append(f"Judged at {_points(scene)}.")
    if scene.fov_deg is not None:
        sentences.append(f"A sensor reads within {scene.fov_deg:g}° of its boresight.")
    if scene.max_range is not None:
        sentences.append(f"An anchor reads up to a distance of {scene.max_range:g}.")
    if scene.clock:
        sentences.append("A clock's offset is estimated too, and left out of the errors.")
    return wrapped(" ".join(sentences))


def figures(layout: geometry.Layout) -> dict[str, str]:
    """The lines on coverage, by their label."""
    coverage, lines = layout.coverage, {}
    if layout.scene is None or coverage is None or layout.worst_at is None:
        return {}
    where = place(layout.scene, layout.worst_at)
    lines["coverage"] = f"{share(coverage)} of the points"
    if layout.active < layout.sensors:
        lines["coverage"] += f", whichever {layout.active:,} sensors work"
    lines["worst at" if coverage == 1 else "one not covered"] = where
    if layout.covered_worst_mse is not None and (coverage < 1 or not layout.sigma):
        rmse = number(math.sqrt(layout.covered_worst_mse)) + " where covered" * (coverage < 1)
        lines["worst RMSE" if layout.sigma else "worst RMSE / σ"] = rmse
    return lines


def caveat(layout: geometry.Layout) -> str | None:
    """How far the figures reach."""
    if layout.distances is not None:
        nearest = float(np.nanmin(np.where(layout.distances > 0, layout.distances, np.inf)))
        return wrapped(
            "Ranges are linearised at the target. An error e in position bends a range by up to "
            "e²/2d at distance d, so the figures hold while e is small beside the nearest sensor's "
            f"distance, {nearest:.4g}."
        )
    if layout.point_mse is None:
        return None
    text = "The figures hold at these points, and may be worse between them."
    if layout.positions is not None:
        text += " Ranges are linearised at each, so the error must be small beside the distances."
        return wrapped(f"{text} A study of this design is still linear, at one point.")
    return wrapped(
        f"{text} A study of this design is still linear, at one point, and every sensor sees it."
    )


def linearisation_warning(layout: geometry.Layout) -> str | None:
    """A warning if the worst error bends some range by a noticeable share of its noise."""
    if layout.distances is None or layout.sigma is None or math.isinf(layout.worst_mse):
        return None
    distances = np.where(layout.distances > 0, layout.distances, np.inf)
    bend = float(np.max(layout.worst_mse / (2 * distances * np.array(layout.sigma))))
    if bend < _NOTICEABLE_BEND:
        return None
    return (
        f"Warning: at the worst RMSE, {math.sqrt(layout.worst_mse):.3g}, a range bends by up to "
        f"{bend:.2g} times its noise, so the true errors may differ from these linear ones."
    )
