"""What the service answers, as typed dictionaries, and the client's one error."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired, TypedDict

Status = Literal["tentative", "confirmed", "coasting", "deleted"]


class ServiceError(Exception):
    """A refusal, with its HTTP `status` and the `field` at fault; 503 if the service could not be reached.

    `batch` is the id of the batch that it concerns, if any.
    """

    def __init__(self, status: int, detail: str, field: str | None = None, batch: str | None = None) -> None:
        super().__init__(status, detail, field, batch)
        self.status, self.detail, self.field, self.batch = status, detail, field, batch

    def __str__(self) -> str:
        return self.detail if self.batch is None else f"batch {self.batch}: {self.detail}"


class Filters(TypedDict, total=False):
    """Which tracks to give. `bbox` is xmin, ymin, xmax, ymax in metres; `covariance` adds the matrix to each."""

    status: Status | Sequence[Status]
    bbox: Sequence[float]
    min_confidence: float
    covariance: bool


class Aim(TypedDict):
    time: float
    range: float
    azimuth: float
    elevation: NotRequired[float]


class Revisit(Aim):
    """When and where to look for a track."""

    track: int


class Manoeuvre(TypedDict):
    """The latest that a method's detector has found; `end` is None while it lasts."""

    onset: float
    end: float | None


class Track(TypedDict):
    """One update of one track."""

    track: int
    time: float
    status: Status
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
    z: NotRequired[float]
    vz: NotRequired[float]
    var_z: NotRequired[float]
    latitude: NotRequired[float]
    longitude: NotRequired[float]
    altitude: NotRequired[float]
    covariance: NotRequired[list[list[float]]]
    manoeuvre: NotRequired[Manoeuvre]
    revised: NotRequired[bool]
    reason: NotRequired[str]
    label: NotRequired[str]
    callsign: NotRequired[str]
    address: NotRequired[str]
    mode_a: NotRequired[str]


class Picture(TypedDict):
    """The latest update of each track, and the cursor from which a subscription can go on."""

    cursor: str
    time: float | None
    tracks: list[Track]


class Snapshot(Picture):
    """Replaces all that a subscriber knows. `expired` says that it stands in for updates that are no longer kept."""

    type: Literal["snapshot"]
    expired: bool


class Update(TypedDict):
    """What one batch changed. `left` lists the tracks that have left the filter."""

    type: Literal["update"]
    cursor: str
    tracks: list[Track]
    left: list[int]


class Receipt(TypedDict):
    """A batch is stored. `updates` is there if it was waited for."""

    cursor: str
    accepted: int
    duplicate: bool
    updates: NotRequired[list[Track]]


class SensorState(TypedDict):
    position: list[float]
    time: float | None


class Scene(TypedDict):
    """A scene's configuration and health."""

    name: str
    cursor: str
    time: float | None
    tracks: int
    backlog: int
    lag: float
    idle: float | None
    sensors: dict[str, SensorState]
    counters: dict[str, int]
    warnings: list[str]
    config: dict[str, Any]
