"""The text that a person mounts a design from: where each sensor points, and what it withstands."""

import math
from collections.abc import Sequence

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.text import listed, plural, shorten, visible
from kofn.files.angles import PLANE, SPACE
from kofn.files.tables.headings import default_components
from kofn.report.layout import aligned, wrapped

_MOST_LISTED = 60
_ROTATIONS = {
    2: "Each part is turned from the first axis towards the second.",
    3: "Start with a part's x, y and z along the body's. Turn it by yaw about its z, then by pitch "
    "about its new y, then by roll about its new x, each by the right-hand rule.",
}
_COMPARED = ("sigma_min", "worst_mse", "mean_mse")
_BARELY = 0.02  # of the σmin at K: with less to spare, only huge errors are told apart


def number(value: float) -> str:
    """Six digits, or words for nan and infinity."""
    if math.isnan(value):
        return "not computed"
    return "infinite" if math.isinf(value) else f"{value:.6g}"


def angle_convention(dimension: int) -> str | None:
    return {2: PLANE, 3: SPACE}.get(dimension)


def limits(design: geometry.Design) -> list[str]:
    """The limits that a design was made under, as phrases."""
    phrases = []
    if candidates := design.constraints.candidates:
        phrases.append(f"chosen from {plural(candidates.size, 'candidate')}")
    if design.kept:
        phrases.append(f"{plural(design.kept, 'sensor')} kept")
    if design.cone_deg is not None:
        phrases.append(f"within {design.cone_deg:g}° of the last axis")
    if design.parts:
        phrases.append("rigid parts")
    if design.sigma and len(set(design.sigma)) > 1:
        phrases.append("unequal noise")
    return phrases


def _angle_columns(angles: dict[str, Floats]) -> dict[str, list[str]]:
    columns = {}
    for name, degrees in angles.items():
        rounded = degrees.round(2) + 0.0
        rounded[rounded == 360] = 0
        columns[name.removesuffix("_deg")] = [f"{value:.2f}°" for value in rounded]
    return columns


def _rotations(design: geometry.Design, angles: dict[str, Floats]) -> str:
    """How each added part is turned."""
    turned = range(design.kept, min(design.sensors, design.kept + _MOST_LISTED))
    columns = {"sensor": [str(sensor) for sensor in turned]}
    columns |= _angle_columns({name: values[: len(turned)] for name, values in angles.items()})
    table = aligned([list(columns), *zip(*columns.values(), strict=True)])
    return f"{table}\n{wrapped(_ROTATIONS[design.dimension])}"


def _columns(design: geometry.Design, count: int) -> dict[str, list[str]]:
    """The cells of the first `count` rows, by heading."""
    owners = design.hardware.owners[:count]
    columns = {"sensor": [str(sensor) for sensor in owners]}
    if design.names:
        columns["name"] = [shorten(visible(name), 20) for name in design.part_labels[:count]]
    if design.axis_names:
        columns["axis"] = [shorten(visible(name), 12) for name in design.axis_names[:count]]
    if design.chosen is not None or design.kept:
        word = "part" if design.parts else "row"
        added = [f"{word} {row}" for row in design.chosen or ()] or ["new"] * count
        origins = ["kept"] * design.kept + added
        columns["from"] = [origins[sensor] for sensor in owners]
    if design.sigma:
        columns["σ"] = [f"{value:.4g}" for value in design.sigma[:count]]
    if design.positions is not None:
        for name, values in zip(
            default_components(design.dimension), design.positions[:count].T, strict=True
        ):
            columns[name] = [f"{value:.10g}" for value in values]
        return columns
    columns |= _angle_columns(geometry.angles_of(design.vectors[:count]))
    if design.distances is not None:
        columns["distance"] = [
            "any" if math.isnan(value) else f"{value:.4g}" for value in design.distances[:count]
        ]
    # Beside so much else, the angles say enough. The JSON and the file have the components.
    if design.dimension not in (2, 3) or len(columns) <= 4:
        components = design.vectors[:count].round(6).T + 0.0
        for name, values in zip(default_components(design.dimension), components, strict=True):
            columns[name] = [f"{value:.6f}" for value in values]
    return columns


def listing(design: geometry.Design) -> str:
    """Where each sensor points, and the convention for the angles."""
    count = min(len(design.vectors), _MOST_LISTED)
    columns = _columns(design, count)
    if list(columns) == ["sensor", "angle", "x", "y"] and not design.parts:
        degrees = geometry.angles_of(design.vectors[:count])["angle_deg"].round(4) % 360
        text = wrapped("Angles (degrees): " + ", ".join(f"{angle:.7g}" for angle in degrees))
    else:
        text = aligned([list(columns), *zip(*columns.values(), strict=True)])
    if rest := len(design.vectors) - count:
        text += f"\n… and {rest:,} more. --out FILE or --json gives them all."
    if angles := design.rotation_deg:
        text = f"{_rotations(design, angles)}\n\n{text}"
    legend = []
    if design.positions is None and (convention := angle_convention(design.dimension)):
        legend.append(f"Angles{' are' if design.dimension == 2 else ':'} {convention}.")
    if design.distances is not None and design.positions is None:
        legend.append("They are seen from the target.")
    if design.chosen:
        legend.append(f"The candidates' {'parts' if design.parts else 'rows'} count from 0.")
    return "\n".join([text, wrapped(" ".join(legend))]) if legend else text


def axes(layout: geometry.Layout, rows: Sequence[int]) -> str:
    """These rows of a design of parts, each with its part."""
    names, owners = layout.axis_names, layout.part_labels
    words = [shorten(names[row], 20) if names else f"row {row}" for row in rows]
    return listed(
        (
            f"{word} of sensor {shorten(owners[row], 20)}"
            for word, row in zip(words, rows, strict=True)
        ),
        12,
    )


def wrong_readings(layout: geometry.Layout) -> str | None:
    """How many wrong readings the K sensors can detect and name, and the least bias that shows."""
    found, active = layout.wrong_readings, layout.active
    if found is None:
        return None
    heading, one = "Wrong readings", "sensor"
    if layout.parts:
        heading, one = "Wrong axes" + (", with none lost" if layout.lose_axes else ""), "axis"
    if not found.detected:
        reason = f"Detecting one needs every {active - 1} sensors to determine the signal"
        if layout.parts:
            reason = "Detecting one needs the other axes of any K to determine the signal"
        elif active == layout.dimension:
            reason = f"Detecting one needs K = {active + 1} or more"
        verdict = "none is sure to be detected" if found.exact else "no guarantee was found"
        return wrapped(f"{heading}: {verdict}. {reason}.")
    at_least = "" if found.exact else "at least "
    text = f"{heading}: any {plural(active, 'sensor')} can detect {at_least}{found.detected:,}"
    if found.named:
        text += f" and name {at_least}{found.named:,}."
    else:
        text += ", but are not sure to name it."
    for verb, count, margin in (
        ("Detecting", found.detected, found.detection_sigma_min),
        ("Naming", found.named, found.naming_sigma_min),
    ):
        if margin < _BARELY * layout.sigma_min:
            text += f" {verb} {count:,} rests on a σmin of only {margin:.2g}, so needs huge errors."
    bias = f"{found.smallest_bias:.3g}" + ("" if layout.sigma else " σ")
    if found.smallest_bias_exact:
        text += f" The smallest bias that is caught on any one {one} is {bias}"
    else:
        text += f" A bias of {bias} on any one {one} is caught, and a smaller one may be"
    odds = f"in {found.power:.0%} of rounds, with {found.false_alarm:.1%} false alarms"
    return wrapped(f"{text} ({odds}).")


def tradeoff(design: geometry.Design, rival: geometry.Design) -> str:
    """The design for the mean MSE beside `rival`, which was made for the worst σmin."""
    rows = [
        [each.objective, *map(number, (each.sigma_min, each.worst_mse, each.mean_mse))]
        for each in (design, rival)
    ]
    table = aligned([["Made for", "σmin", "worst MSE", "mean MSE"], *rows])
    if not (design.sigma_min and rival.sigma_min):
        return table
    lost, added = 1 - design.sigma_min / rival.sigma_min, rival.mean_mse / design.mean_mse - 1
    if max(abs(lost), abs(added)) < 1e-6:
        text = "Here neither objective costs anything in the other."
    else:
        text = (
            f"Designing for the mean costs {100 * round(lost, 6) + 0.0:.3g}% of the worst σmin. "
            f"Designing for the worst case adds {100 * round(added, 6) + 0.0:.3g}% to the mean MSE."
        )
    if any(each.accuracy[name].kind != "exact" for each in (design, rival) for name in _COMPARED):
        text += " Some of these figures are estimates."
    return f"{table}\n{wrapped(text)}"
