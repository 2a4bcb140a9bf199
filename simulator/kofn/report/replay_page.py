"""A replay's report.html."""

import base64
import io

from kofn.playback.analysis import Analysis
from kofn.report.figures import replay
from kofn.report.figures.style import plain_settings
from kofn.report.page import render
from kofn.report.replay_text import sensor_grid, verdict


def _images(found: Analysis) -> dict[str, str]:
    images = {}
    with plain_settings():
        for draw in (replay.estimates, replay.residuals):
            draw(found).savefig(image := io.BytesIO(), format="png", dpi=160)
            images[draw.__name__] = base64.b64encode(image.getvalue()).decode()
    return images


def replay_page(found: Analysis, name: str, scenario: str, notes: list[str]) -> str:
    """The page for the log of this `name`, with the text of fitted.yaml and the notes on inputs."""
    sensors, reasons = sensor_grid(found, intervals=True)
    return render(
        "replay.html",
        name=name,
        verdict=verdict(found).split("\n"),
        images=_images(found),
        has_truth=found.error is not None,
        panels=replay.MOST_PANELS,
        sensors=sensors,
        reasons=reasons,
        scenario=scenario,
        notes=notes,
    )
