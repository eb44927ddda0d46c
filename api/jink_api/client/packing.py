"""Callers' arguments as the service takes them."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import msgpack
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jink_algorithms.config import check_name
from jink_api.client.shapes import Filters, ServiceError
from jink_service.limits import Limits

Plots = Mapping[str, ArrayLike] | NDArray[np.void]


class Packed(NamedTuple):
    id: str
    payload: bytes


def scene_path(scene: str, rest: str = "", **query: Any) -> str:
    """The name is checked here, since one with a slash would lead to another route."""
    try:
        check_name(scene)
    except ValueError as error:
        raise ServiceError(422, f"scene: {error}", "scene") from None
    if "/" in scene:
        raise ServiceError(422, f'scene is "{scene}"; expected a name with no slash', "scene")
    given = {name: _parameter(value) for name, value in query.items() if value is not None}
    return f"/v1/scenes/{quote(scene, safe='').replace('.', '%2E')}{rest}" + (f"?{urlencode(given)}" if given else "")


def checked(filters: Filters) -> Filters:
    """The service ignores a parameter that it does not know, so a misspelt filter would pass every track."""
    for name in filters:
        if name not in Filters.__annotations__:
            raise TypeError(
                f"{name!r} is not an argument or a filter; the filters are {', '.join(Filters.__annotations__)}"
            )
    return filters


def _parameter(value: Any) -> str:
    return ",".join(map(str, value)) if np.iterable(value) and not isinstance(value, str) else str(value)


def pack(document: object) -> bytes:
    return bytes(msgpack.packb(document, default=_plain))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return _column(np.asarray(value))
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent; expected numbers, text or numpy arrays")


def pack_batch(
    sensor: str,
    time: float | str | None,
    plots: Plots | None,
    beam: Mapping[str, float] | None,
    position: Sequence[float] | None,
    flush: bool,
    id: str | None,
) -> Packed:
    if isinstance(plots, np.ndarray) and plots.dtype.names:
        plots = {name: plots[name] for name in plots.dtype.names}
    if plots is not None and not hasattr(plots, "items"):
        raise TypeError(f'plots is a {type(plots).__name__}; expected columns, such as {{"x": [...], "y": [...]}}')
    columns = {} if plots is None else {name: _column(column) for name, column in plots.items()}
    fields = {"sensor": sensor, "time": time, "plots": columns, "beam": beam, "position": position, "flush": flush}
    return pack_message(fields, id)


def pack_message(message: dict[str, Any], id: str | None = None) -> Packed:
    """With an id, so that it can be sent any number of times."""
    id = uuid.uuid4().hex if id is None else id
    payload, limit = pack(message | {"id": id}), Limits.message_bytes
    if len(payload) > limit:
        raise ServiceError(413, f"the batch is {len(payload)} bytes; expected at most {limit}", "plots", id)
    return Packed(id, payload)


def _column(column: Any) -> Any:
    """A list, with None for NaN, NaT and what is masked."""
    array = np.asanyarray(column) if hasattr(column, "dtype") else np.array(column, object)
    if array.dtype.kind in "mM":
        array = (array - np.zeros((), array.dtype)) / np.timedelta64(1, "s")
    elif array.dtype.kind == "S":
        array = np.char.decode(array, errors="replace")
    absent = array != array
    return (np.where(absent | np.ma.getmaskarray(array), np.array(None), array) if absent.any() else array).tolist()
