"""The batch message: its wire formats, its shape, and the way to and from a checked `Batch`."""

import itertools
import math
from typing import Annotated, Any, NamedTuple, NotRequired, Required

import msgpack
import orjson
from pydantic import BeforeValidator, ConfigDict, Field, StrictBool, StrictStr, TypeAdapter, ValidationError
from pydantic_core import from_json
from typing_extensions import TypedDict

from jink_algorithms.batch import QUANTITIES, TEXTS, Batch, BatchError, make_batch
from jink_algorithms.config import Config, unknown
from jink_service.problems import BadInput, Problem, explain, first_error, place
from jink_service.times import to_seconds

SPARE_CONTAINERS = 10_000  # lists and objects that a message may have beside its plots
MOST_FIELDS = 100  # of one object

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Time = Annotated[Number, BeforeValidator(to_seconds, json_schema_input_type=float | str)]
Text = Annotated[StrictStr, BeforeValidator(lambda value: str(value) if type(value) is int else value)]

_CLOSED = ConfigDict(extra="forbid")
_PLOT_FIELDS: dict[str, Any] = dict.fromkeys(QUANTITIES, Number | None) | {"time": Time | None}
_PLOT_FIELDS |= dict.fromkeys(TEXTS, Text | None)


def _closed(name: str, fields: dict[str, Any]) -> Any:
    shape = TypedDict(name, fields, total=False)  # type: ignore[misc]
    shape.__pydantic_config__ = _CLOSED  # type: ignore[attr-defined]
    return shape


def _list_of(kind: Any) -> Any:
    """Checking stops at the first bad item, so that a refusal is quick."""
    return Annotated[list[kind], Field(fail_fast=True)]


_Plot = _closed("Plot", _PLOT_FIELDS)
_Columns = _closed("Columns", {name: _list_of(kind) for name, kind in _PLOT_FIELDS.items()})
_Beam = _closed("Beam", {"azimuth": Required[Number], "elevation": NotRequired[Number | None]})
_BATCH_FIELDS: dict[str, Any] = {
    "sensor": Required[StrictStr],
    "id": Annotated[Text, Field(max_length=256)] | None,
    "time": Time | None,
    "beam": _Beam | None,
    "position": _list_of(Number) | None,
    "flush": StrictBool,
}
_AS_ROWS: TypeAdapter[Any] = TypeAdapter(_closed("Batch", _BATCH_FIELDS | {"plots": _list_of(_Plot)}))
_AS_COLUMNS: TypeAdapter[Any] = TypeAdapter(_closed("ColumnBatch", _BATCH_FIELDS | {"plots": _Columns}))
_EXPECTED = {name: quantity.meaning for name, quantity in QUANTITIES.items()} | {
    "sensor": "the sensor's name",
    "plots": "a list of plots, each an object, or an object of columns",
}


class Submission(NamedTuple):
    batch: Batch
    id: str | None


def decode(payload: bytes | str, binary: bool, max_plots: int) -> Any:
    """JSON, or msgpack if `binary`. Empty lists and objects take a hundred times their bytes, so they are counted."""
    most, made = 2 * max_plots + SPARE_CONTAINERS, itertools.count(1)

    def counted(container: Any) -> Any:
        if next(made) > most:
            raise _too_many(max_plots)
        return container

    try:
        if binary:
            return msgpack.unpackb(payload, list_hook=counted, object_hook=counted)
        text = payload.encode() if isinstance(payload, str) else payload
        if len(text) > most and text.count(b"{") + text.count(b"[") > most:
            raise _too_many(max_plots)
        return from_json(text)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        if isinstance(error, msgpack.StackError) or "recursion limit" in str(error):
            raise BadInput("the message is nested too deeply; a batch needs 3 levels") from None
        raise Problem(
            400, f"the message is not valid {'msgpack' if binary else 'JSON'}: {error}".rstrip(": ")
        ) from None


def _too_many(max_plots: int) -> Problem:
    return Problem(413, f"the message has too many objects and lists; expected at most {max_plots} plots in a batch")


def check_shape(message: Any, limit: int) -> None:
    """Refuse a message that is nested beyond `limit`, or has a very wide object."""
    level = [message]
    for _ in range(limit):
        for wide in (item for item in level if isinstance(item, dict) and len(item) > MOST_FIELDS):
            raise _too_wide(wide)
        inside = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise BadInput(f"the message is nested too deeply; expected at most {limit} levels")


def encode(message: object, binary: bool = False) -> bytes:
    return bytes(msgpack.packb(message)) if binary else orjson.dumps(message)


def batch_schemas(reference: str) -> dict[str, Any]:
    """The JSON schemas of both forms of a batch, and of their parts, by name."""
    adapters = [("rows", "validation", _AS_ROWS), ("columns", "validation", _AS_COLUMNS)]
    schemas: dict[str, Any] = TypeAdapter.json_schemas(adapters, ref_template=reference)[1]["$defs"]  # type: ignore[arg-type]
    return schemas


def parse_batch(message: Any, config: Config, max_plots: int) -> Submission:
    if (count := count_plots(message)) > max_plots:
        raise Problem(413, f"plots has {count} plots; expected at most {max_plots} in a batch", "plots")
    _check_widths(message)
    columnar = isinstance(message, dict) and isinstance(message.get("plots"), dict)
    try:
        fields = (_AS_COLUMNS if columnar else _AS_ROWS).validate_python(message)
    except ValidationError as error:
        raise _explain(first_error(error)) from None
    plots, beam = fields.get("plots", []), fields.get("beam")
    if not columnar:
        names = set().union(*plots) or ({"range"} if plots else set())
        plots = {name: [plot.get(name) for plot in plots] for name in names}
    beam = beam and {name: angle for name, angle in beam.items() if angle is not None}
    try:
        batch = make_batch(
            config,
            fields["sensor"],
            fields.get("time"),
            plots,
            beam,
            fields.get("position"),
            fields.get("flush", False),
        )
    except BatchError as error:
        raise BadInput(str(error), error.place) from None
    return Submission(batch, fields.get("id"))


def _check_widths(message: Any) -> None:
    """Validation explains every unknown field of an object, which for a million would take seconds."""
    parts = [message, *message.values()] if isinstance(message, dict) and len(message) <= MOST_FIELDS else [message]
    for part in parts:
        for each in part if isinstance(part, list) else [part]:
            if type(each) is dict and len(each) > MOST_FIELDS:
                raise _too_wide(each)


def _too_wide(fields: dict[Any, Any]) -> BadInput:
    return BadInput(f"the message has an object of {len(fields)} fields; expected at most {MOST_FIELDS}")


def count_plots(message: Any) -> int:
    """How many plots a message holds, however malformed it is."""
    plots = message.get("plots") if isinstance(message, dict) else None
    if isinstance(plots, dict):
        return max((len(column) for column in plots.values() if isinstance(column, list)), default=0)
    return len(plots) if isinstance(plots, list) else 0


def to_message(batch: Batch) -> dict[str, Any]:
    """The message that gives this batch."""
    plots: dict[str, list[Any]] = {}
    for name, column in zip(QUANTITIES, batch.values.tolist(), strict=True):
        if not all(map(math.isnan, column)):
            plots[name] = [None if math.isnan(value) else value for value in column]
    if batch.identity is not None:
        texts = {name: [text.decode() or None for text in batch.identity[name].tolist()] for name in TEXTS}
        plots |= {name: column for name, column in texts.items() if any(column)}
    message: dict[str, Any] = {
        "sensor": batch.sensor,
        "time": batch.time,
        "plots": plots,
        "position": batch.position,
        "flush": batch.flush,
    }
    return message | beam_of(batch)


def beam_of(batch: Batch) -> dict[str, Any]:
    """The `beam` field of a batch's message, if it has one."""
    if batch.beam is None:
        return {}
    angles = zip(("azimuth", "elevation"), batch.beam, strict=True)
    return {"beam": {name: angle for name, angle in angles if not math.isnan(angle)}}


def _explain(error: Any) -> BadInput:
    names = [step for step in error["loc"] if isinstance(step, str)]
    if error["type"] == "extra_forbidden":
        known = (
            {"plots": _PLOT_FIELDS, "beam": ["azimuth", "elevation"]}[names[0]]
            if names[1:]
            else [*_BATCH_FIELDS, "plots"]
        )
        return BadInput(f"{place(error['loc'])}: {unknown('field', names[-1], known)}", place(error["loc"]))
    expected = _EXPECTED.get(names[-1]) if names else None
    return explain(
        error,
        "the batch",
        "a list with a value for each plot" if error["type"] == "list_type" and names[1:] else expected,
    )
