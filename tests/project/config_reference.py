"""Rewrite the second half of docs/config.md from the settings' own declarations."""

import json
from pathlib import Path

from kofn.base import limits
from kofn.config.designs import DesignChoice
from kofn.config.keys import COMPOSITION, Config
from kofn.config.schema import config_schema
from kofn.model.energy import Energy
from kofn.model.failures import ScriptedEvent
from kofn.model.link import Delay
from kofn.model.model import REGISTRIES
from kofn.settings.fields import Settings

PAGE = Path(__file__).parents[2] / "docs" / "config.md"
HEAD = ["| Key | Default | Meaning |", "|---|---|---|"]
LIMITS = {
    "Sensors in a study": limits.SIMULATED_SENSORS,
    "Dimension": limits.DIMENSION,
    "Designs in a cell": limits.DESIGNS,
    "Cells in a sweep": limits.SWEEP_CELLS,
    "Rounds in a replication": limits.ROUNDS,
    "Replications": limits.REPLICATIONS,
    "Traced rounds × sensors × designs": limits.TRACE_STATES,
    "Numbers in the trace of a design: rounds × (N + 2M + 1)": limits.TRACE_NUMBERS,
    "Rounds that `sample` measures in a replication": limits.SAMPLE,
    "Bytes in a YAML file": limits.YAML_BYTES,
    "Levels of nesting, or of scenarios": limits.YAML_DEPTH,
    "Values, with aliases expanded": limits.YAML_VALUES,
}


def default(field):
    value = field.default
    if field.is_required():
        return "required"
    if isinstance(value, Settings):
        return f"`{value.model}`" if hasattr(value, "model") else ""
    if isinstance(value, tuple):
        return ", ".join(f"`{getattr(item, 'method', item)}`" for item in value)
    return "" if value is None else f"`{json.dumps(value).strip(chr(34))}`"


def rows(cls, schema):
    entries = (schema if cls is Config else schema["$defs"][cls.__name__])["properties"]
    for key, field in cls.model_fields.items():
        if field.description:
            names = entries[key].get("anyOf", [entries[key]])[0].get("enum", ())
            choices = f" One of {', '.join(f'`{name}`' for name in names)}." * bool(names)
            yield f"| `{key}` | {default(field)} | {field.description}{choices} |"


def reference():
    schema = config_schema()
    lines = ["", "## Keys", "", *HEAD, *rows(Config, schema)]
    lines += [f"| `{key}` | | {meaning} |" for key, meaning in COMPOSITION.items()]
    for section, models in REGISTRIES.items():
        lines += [
            "",
            f"## {section}",
            "",
            "| Model | Key | Default | Meaning |",
            "|---|---|---|---|",
        ]
        for name, cls in models.items():
            lines += [f"| `{name}` | | | {cls.__doc__} |", *(f"| {r}" for r in rows(cls, schema))]
    for name, cls in (
        ("failures.events", ScriptedEvent),
        ("link.delay", Delay),
        ("energy", Energy),
        ("designs", DesignChoice),
    ):
        lines += ["", f"## {name}", "", cls.__doc__, "", *HEAD, *rows(cls, schema)]
    lines += ["", "## Limits", "", "[Tables](files.md#limits) have limits of their own.", ""]
    lines += ["| What | At most |", "|---|---|", *(f"| {k} | {v:,} |" for k, v in LIMITS.items())]
    start, marker, _ = PAGE.read_text("utf-8").partition("-->\n")
    return start + marker + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
