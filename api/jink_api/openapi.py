"""The shapes and examples that `/docs` shows. The routes read and write bytes themselves, for speed."""

from typing import Any, Literal

from fastapi import FastAPI
from pydantic import BaseModel, ConfigDict

from jink_algorithms.config import Config
from jink_service.messages import batch_schemas

_REFERENCE = "#/components/schemas/{model}"
_TRACK: dict[str, Any] = {
    "track": 17,
    "time": 11.97,
    "status": "confirmed",
    "confidence": 0.998,
    **{"x": 51143.0, "y": 2411.8, "vx": -201.2, "vy": 14.0, "var_x": 1900.0, "cov_xy": -310.0, "var_y": 8100.0},
    **{"speed": 201.7, "heading": 274.0, "turn_rate": 0.1},
    "modes": {"straight": 0.91, "turn": 0.07, "manoeuvre": 0.02},
    "revisit": {"time": 15.2, "range": 50550.0, "azimuth": 87.2},
}
_CONFIG = {
    "tracker": {"targets": "aircraft"},
    "sensors": {"psr": {"scan_period": 4.0, "max_range": 120000, "sigma_range": 50, "sigma_azimuth": 0.15}},
}
_BATCHES = {
    "rows": {
        "sensor": "psr",
        "id": "psr-1041",
        "time": 12.0,
        "plots": [{"range": 51200, "azimuth": 87.3}, {"x": 100, "y": -2500}],
    },
    "columns": {"sensor": "psr", "time": 16.0, "plots": {"range": [50400, 9100], "azimuth": [87.2, 301.5]}},
    "nothing seen": {"sensor": "psr", "time": 20.0, "plots": []},
}


class Aim(BaseModel):
    time: float
    range: float
    azimuth: float
    elevation: float | None = None


class Track(BaseModel):
    """An update. It also has z, vz and var_z in 3-D; latitude, longitude, altitude and labels where they are known."""

    model_config = ConfigDict(extra="allow", json_schema_extra={"examples": [_TRACK]})

    track: int
    time: float
    status: Literal["tentative", "confirmed", "coasting", "deleted"]
    confidence: float
    x: float
    y: float
    vx: float
    vy: float
    var_x: float
    cov_xy: float
    var_y: float
    speed: float
    heading: float
    turn_rate: float
    modes: dict[str, float]
    revisit: Aim


class Tracks(BaseModel):
    cursor: str
    time: float | None
    tracks: list[Track]


class History(BaseModel):
    updates: list[Track]


class Dwell(Aim):
    track: int


class Revisits(BaseModel):
    revisits: list[Dwell]
    load: float | None = None
    overload: bool | None = None


class Receipt(BaseModel):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"cursor": "5f3a9c1e-42", "accepted": 2, "duplicate": False}]}
    )

    cursor: str
    accepted: int
    duplicate: bool


class Outcome(Receipt):
    model_config = ConfigDict(json_schema_extra=None)

    updates: list[Track]


class Scene(BaseModel):
    name: str
    cursor: str
    time: float | None
    tracks: int
    backlog: int
    lag: float
    idle: float | None
    sensors: dict[str, dict[str, Any]]
    counters: dict[str, int]
    warnings: list[str]
    config: dict[str, Any]


class SceneList(BaseModel):
    scenes: list[Scene]


class SetAside(BaseModel):
    cursor: str
    error: str
    batch: dict[str, Any] | None


class Aside(BaseModel):
    aside: list[SetAside]


class ProblemDetails(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    field: str | None = None


def _reference(model: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model)}


def _body(schema: dict[str, Any], examples: dict[str, Any]) -> dict[str, Any]:
    content = {"schema": schema, "examples": {name: {"value": value} for name, value in examples.items()}}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


CONFIG_BODY = _body(_reference("Config"), {"a primary radar": _CONFIG, "any sensor": {}})
BATCH_BODY = _body({"anyOf": [_reference("Batch"), _reference("ColumnBatch")]}, _BATCHES)
PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        "content": {"application/problem+json": {"schema": _reference("ProblemDetails")}},
    }
    for status, description in {"4XX": "Refused: nothing has changed.", "503": "Redis is away or full."}.items()
}


def add_schemas(app: FastAPI) -> None:
    config = Config.model_json_schema(ref_template=_REFERENCE)
    # Whatever has no default of its own takes the preset's.
    del config["$defs"]["TrackerSettings"]["required"], config["$defs"]["Mode"]["required"]
    schemas = config.pop("$defs") | batch_schemas(_REFERENCE)
    schemas |= {"Config": config, "ProblemDetails": ProblemDetails.model_json_schema()}
    generate = app.openapi

    def with_schemas() -> dict[str, Any]:
        document = generate()
        document.setdefault("components", {}).setdefault("schemas", {}).update(schemas)
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{}, {"key": []}]  # needed only if the service has keys
        return document

    app.openapi = with_schemas  # type: ignore[method-assign]
