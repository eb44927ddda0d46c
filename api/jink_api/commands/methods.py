"""`jink methods`."""

import importlib
import json
import shutil
import textwrap
from types import ModuleType
from typing import Any

from pydantic import BaseModel

from jink_algorithms.config import unknown
from jink_algorithms.methods import METHODS, module_of
from jink_service.problems import BadInput

SMOOTHERS = {
    "rts": "The Rauch-Tung-Striebel smoother, on one motion model.",
    "imm": "Interacting multiple models, over the whole track.",
    "fixed-lag": "Each update as it could be known a fixed time later.",
    "em": "Expectation-maximisation over the sequence of accelerations.",
}
DETECTORS = {
    "fading-memory": "A fading sum of normalised squared innovations.",
    "sliding-window": "A sum of normalised squared innovations over a window.",
    "residual-sum": "A sum of the innovations themselves, over the window that detects soonest.",
    "glrt": "The generalised likelihood ratio, at the likeliest onset and acceleration.",
    "mlrt": "The marginalised likelihood ratio, with the acceleration integrated out.",
}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_TYPES = {"string": "text", "boolean": "true or false", "object": "table"}


def list_all() -> str:
    groups = {
        "Methods, for --method or tracker.method:": METHODS,
        "Smoothers, for jink track --smooth:": SMOOTHERS,
        "Manoeuvre detectors, for a method's parameter `detector`:": DETECTORS,
    }
    blocks = [
        "\n".join([title, *(f"  {name:20}{line}" for name, line in group.items())]) for title, group in groups.items()
    ]
    return "\n\n".join([*blocks, "`jink methods NAME` lists its parameters, and `jink compare` measures methods."])


def describe(name: str) -> str:
    """A name may be both a method's and a smoother's or a detector's."""
    blocks = []
    if name in METHODS:
        module = module_of(name)
        own, *others = module.ASSOCIATIONS
        associations = f"Association: {own}" + (
            f"; or {' or '.join(others)} with tracker.association" if others else ""
        )
        blocks += [*_about(f"Method {name}", module), associations, _parameters(module.Parameters)]
    if name in SMOOTHERS:
        module = importlib.import_module(f"jink_algorithms.smoothers.{name.replace('-', '_')}")
        blocks += [*_about(f"Smoother {name}", module), _parameters(module.Parameters)]
    if name in DETECTORS:
        from jink_algorithms.detectors.design import DetectorParameters

        blocks += [_wrap(f"Detector {name}: {DETECTORS[name]}"), _parameters(DetectorParameters)]
    if not blocks:
        raise BadInput(unknown("method", name, METHODS | SMOOTHERS | DETECTORS))
    return "\n\n".join(blocks)


def _about(title: str, module: ModuleType) -> list[str]:
    return [_wrap(paragraph) for paragraph in f"{title}: {module.__doc__ or ''}".strip().split("\n\n")]


def _parameters(model: type[BaseModel]) -> str:
    schema = model.model_json_schema()
    if not schema["properties"]:
        return _wrap(f"Parameters: {schema.get('description', 'none.')}")
    lines = ["Parameters:"]
    for name, field in schema["properties"].items():
        default = "" if field.get("default") is None else f"; by default {json.dumps(field['default'])}"
        lines.append(_wrap(f"{name}: {_kind(field, schema.get('$defs', {}))}{default}", 2, 6))
        if "description" in field:
            lines.append(_wrap(field["description"], 6, 6))
    return "\n".join(lines)


def _kind(field: dict[str, Any], definitions: dict[str, Any]) -> str:
    if "$ref" in field:
        return _kind(definitions[field["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in field:
        return " or ".join(_kind(each, definitions) for each in field["anyOf"] if each.get("type") != "null")
    if "enum" in field:
        return " | ".join(map(str, field["enum"]))
    if field.get("type") == "array":
        return "list" + (f", each {_kind(field['items'], definitions)}" if field.get("items") else "")
    bounds = " and ".join(f"{sign} {field[key]:g}" for key, sign in _BOUNDS.items() if key in field)
    kind = field.get("type", "anything")
    return f"{_TYPES.get(kind, kind)} {bounds}".strip()


def _wrap(text: str, first: int = 0, rest: int = 0) -> str:
    width = max(min(shutil.get_terminal_size().columns, 120), 40)
    return textwrap.fill(
        " ".join(text.split()), width, initial_indent=" " * first, subsequent_indent=" " * rest, break_on_hyphens=False
    )
