"""The JSON Schema of a config, for editors. It is made from the settings' own declarations."""

from typing import Any

from kofn import geometry
from kofn.config.designs import DesignChoice
from kofn.config.keys import COMPOSITION, Config
from kofn.model.model import REGISTRIES
from kofn.settings.fields import Settings

_DRAFT = "https://json-schema.org/draft/2020-12/schema"
_NONE = {"enum": ["none", None]}


def _loosen(schema: Any) -> None:
    """A key may come from a scenario, so none is required; and kofn's titles are its keys."""
    if isinstance(schema, list):
        for item in schema:
            _loosen(item)
    elif isinstance(schema, dict):
        for key in ("required", "title"):
            schema.pop(key, None)
        for item in schema.values():
            _loosen(item)


def _also(entry: dict[str, Any], *forms: dict[str, Any]) -> None:
    kept: dict[str, Any] = {
        key: entry.pop(key) for key in ("description", "default") if key in entry
    }
    options = [*entry.get("anyOf", [dict(entry)]), *forms]
    entry.clear()
    entry.update(kept, anyOf=options)


def config_schema() -> dict[str, Any]:
    # Older pydantic cannot write out a default whose class has not been built yet.
    defaults: list[type[Settings]] = [DesignChoice]
    for cls in defaults + [cls for models in REGISTRIES.values() for cls in models.values()]:
        cls.model_rebuild()
    schema = Config.model_json_schema()
    _loosen(schema)
    keys, sections = schema["properties"], schema["$defs"]
    table = {"type": "string", "pattern": r"\.\w+$"}
    design = {"anyOf": [keys["designs"]["items"], {"enum": list(geometry.METHODS)}, table]}
    keys["designs"].update(items=design, default=["optimal", "uniform"])
    _also(keys["designs"], design)
    _also(keys["energy"], sections["Energy"]["properties"]["preset"], _NONE)
    _also(keys["corruption"], _NONE)
    _also(keys["sample"], _NONE)
    _also(keys["trace"], {"type": "boolean"})
    _also(sections["Radio"]["properties"]["delay"], sections["Delay"]["properties"]["mean"])
    keys["scenario"] = {"type": ["string", "null"]}
    keys["sweep"] = {"anyOf": [{"type": "object"}, _NONE]}
    for key, description in COMPOSITION.items():
        keys[key]["description"] = description
    sections_with_keys = [*(key for key in REGISTRIES if "." not in key), "energy", "sweep"]
    schema["patternProperties"] = {
        "^x[-_]": {},
        rf"^({'|'.join(sections_with_keys)})\.": {},
    }
    return {"$schema": _DRAFT, "title": "kofn config", **schema}
