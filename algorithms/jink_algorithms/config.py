"""A scene's configuration: the same shape in TOML, in JSON and as a Python dictionary."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from jink_algorithms import methods
from jink_algorithms.presets import PRESETS

Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]
NonNegative = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Seconds = Annotated[float, Field(ge=1e-3, le=1e6, strict=True)]
Probability = Annotated[float, Field(gt=0, lt=1, strict=True)]
Angle = Annotated[float, Field(gt=0, le=45, strict=True)]
Azimuth = Annotated[float, Field(ge=0, le=360, strict=True)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8, strict=True)]
Latitude = Annotated[float, Field(ge=-90, le=90, strict=True)]
Longitude = Annotated[float, Field(ge=-180, le=360, strict=True)]
Height = Annotated[float, Field(ge=-12_000, le=1e6, strict=True)]

ModelName = Literal["cv", "ca", "singer", "turn", "jerk", "helferty", "renewal-turn"]
Association = Literal["gnn", "pda", "jpda"]

MAX_SENSORS = 64


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f'did you mean "{nearest[0]}"?' if nearest else f"expected one of {', '.join(names)}"
    return f'unknown {kind} "{str(name)[:80]}"; {hint}'


def check_name(name: str) -> str:
    if not 1 <= len(name) <= 64 or not name.isprintable():
        raise ValueError(f"expected a name of 1 to 64 printable characters, got {name[:80]!r}")
    return name


Name = Annotated[str, AfterValidator(check_name)]


class Section(BaseModel):
    """A table of settings, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields))
        return given


class Mode(Section):
    """One way in which a target can move."""

    model: ModelName
    noise: NonNegative
    """How randomly it moves horizontally: the change in one second of the velocity (cv, turn, renewal-turn) or of the
    acceleration (ca), or the standard deviation of the acceleration (singer, helferty) or of the jerk (jerk)."""
    vertical_noise: NonNegative = 1.0
    """The same, upwards."""
    turn_noise: NonNegative = 0.0
    """The random change of turn rate in one second (turn), or its standard deviation (renewal-turn), in °/s."""
    turn_rate: Annotated[float, Field(ge=-360, le=360, strict=True)] | None = None
    """A known rate of turn, clockwise, degrees a second (turn); or the fastest turn (helferty)."""
    time_constant: Annotated[float, Field(ge=0.1, le=1e4, strict=True)] = 20.0
    """How long a manoeuvre lasts, seconds (singer, jerk, helferty, renewal-turn)."""
    constant_speed: Positive | None = None
    """Holds the acceleration across the velocity, to within this many m/s² (ca, singer, jerk, helferty)."""
    sojourn_shape: Annotated[float, Field(ge=1, le=100, strict=True)] = 2.0
    """The shape of the gamma distribution of its sojourns, where switching is semi-Markov or it is a renewal-turn."""
    sojourn: Seconds = 30.0
    """The mean time spent in this mode, seconds."""
    next: dict[str, NonNegative] = {}
    """The odds of each mode following this one; equal if empty."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.constant_speed is not None and self.model in ("cv", "turn", "renewal-turn"):
            raise ValueError(f"constant_speed constrains an acceleration, and the model {self.model} has none")
        if self.turn_rate is not None and self.model not in ("turn", "helferty"):
            raise ValueError(f"turn_rate is for the models turn and helferty, and this one is {self.model}")
        return self


class Acceptance(Section):
    """A second way to be confirmed: by outliving false tracks."""

    confidence: Probability = 0.5
    """The least that such a track must have."""
    false_share: Probability = 0.01
    """At most this share of the scene's false tracks may have lasted as many looks."""


class TrackerSettings(Section):
    """The method, and what it assumes of targets. The preset fills whatever is not given."""

    method: str = "imm-ipda"
    parameters: dict[str, Any] = {}
    """The method's own; `jink methods NAME` lists them."""
    association: Association | None = None
    """How plots are shared out, if not in the method's own way: global nearest neighbour, PDA or joint PDA."""
    targets: Literal["aircraft", "agile", "drone", "vessel"] = "aircraft"
    """The preset."""
    confirm: Probability = 0.85
    """A track is confirmed when its confidence reaches this."""
    delete: Probability = 0.14
    """A confirmed track ends when its confidence falls below this."""
    acceptance: Acceptance | None = None
    """Lerro's track acceptance test."""
    silence_timeout: NonNegative = 300.0
    """In the service, tracks end after this many seconds of wall time with no batch; 0 for never."""
    max_tracks: Annotated[int, Field(ge=1, le=1_000_000)] = 100_000
    """While there are this many tracks, tentative ones included, no more are started."""
    max_speed: Positive
    """The highest speed expected of a new target, m/s."""
    max_acceleration: Positive
    """The hardest manoeuvre expected, m/s²."""
    max_turn_rate: Annotated[float, Field(gt=0, le=360)]
    """The fastest turn expected, degrees a second."""
    max_height: Positive
    """The depth of the layer in which targets are found, metres."""
    birth_density: Annotated[float, Field(ge=1e-30, le=1)]
    """New targets per m² per second."""
    lifetime: Seconds
    """The mean time for which a target stays in view, seconds."""
    max_coast: Seconds
    """A track ends after this many seconds with no plot, or six scans if that is longer."""
    clutter_cell: Annotated[float, Field(ge=1, le=1e6)]
    """The side of the clutter map's smallest cell, metres."""
    modes: Annotated[dict[Name, Mode], Field(min_length=1, max_length=12)]
    """If each has a `model` they replace the preset's modes; otherwise they amend them."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset = PRESETS.get(str(given.get("targets")), PRESETS["aircraft"])
        filled = {key: value for key, value in preset.items() if key in cls.model_fields} | given
        modes = filled["modes"]
        tables = isinstance(modes, dict) and all(isinstance(mode, dict) for mode in modes.values())
        if tables and not all("model" in mode for mode in modes.values()):
            amended = {name: preset["modes"].get(name, {}) | mode for name, mode in modes.items()}
            filled["modes"] = preset["modes"] | amended
        return filled

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.method not in methods.METHODS:
            raise ValueError(unknown("method", self.method, methods.METHODS))
        if self.delete >= self.confirm:
            raise ValueError(f"delete is {self.delete}; expected less than confirm, which is {self.confirm}")
        if self.acceptance and not self.delete < self.acceptance.confidence < self.confirm:
            raise ValueError(
                f"acceptance.confidence is {self.acceptance.confidence}; expected between delete and confirm"
            )
        for name, mode in self.modes.items():
            for other in mode.next:
                if other not in self.modes:
                    raise ValueError(f"modes.{name}.next has the {unknown('mode', other, self.modes)}")
        return self


class Amplitude(Section):
    """How to weigh a plot's amplitude, for a target that fades as Swerling 1 or 2."""

    threshold: Annotated[float, Field(ge=0, le=100)]
    """The detection threshold, in units of the noise's root mean square."""
    mean_snr_db: Annotated[float, Field(ge=-20, le=100)]
    """The mean signal-to-noise ratio of a target, dB."""


class Sensor(Section):
    """A radar's figures."""

    scan_period: Annotated[float, Field(ge=1e-3, le=300, strict=True)] | None = None
    """Seconds between looks at one place."""
    rotating: bool = False
    """Whether each plot carries the time at which a clockwise beam crossed it."""
    steered: bool = False
    """Whether it is a phased array that looks where it is told."""
    beamwidth: Annotated[float, Field(gt=0, le=180, strict=True)] | None = None
    """A steered beam's full width, degrees."""
    min_range: NonNegative = 0.0
    max_range: Positive | None = None
    sector: tuple[Azimuth, Azimuth] | None = None
    """It sees only clockwise from the first azimuth to the second."""
    sigma_range: NonNegative | None = None
    sigma_azimuth: Angle | None = None
    sigma_elevation: Angle | None = None
    sigma_position: NonNegative | None = None
    """The error on each axis of plots given as x, y."""
    sigma_z: NonNegative | None = None
    sigma_range_rate: Positive | None = None
    learn_noise: bool | None = None
    """Whether to raise its position errors if its plots show them to be too small; by default, only under imm-ipda."""
    detection_probability: Annotated[float, Field(gt=0, le=1, strict=True)] = 0.9
    clutter_density: Annotated[float, Field(ge=0, le=1, strict=True)] | None = None
    """False plots per m² (m³ if it measures height) per scan or dwell; learned when absent."""
    amplitude: Amplitude | None = None
    rank_cells: Annotated[int, Field(ge=1, le=1024)] | None = None
    """For ranked plots, the number of reference cells."""
    gate_plots: Annotated[int, Field(ge=1, le=15)] | None = None
    """Raises the detection threshold in a gate until it holds no more than this many plots (Nagarajan)."""
    max_delay: Annotated[float, Field(ge=0, le=300, strict=True)] | None = None
    """How late a plot may come, seconds; by default a quarter of a rotation, else 0."""
    position: tuple[Coordinate, Coordinate, Coordinate] | tuple[Coordinate, Coordinate] | None = None
    """Its site as x, y, z in the scene."""
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    height: Height = 0.0
    """Metres above sea level, with latitude and longitude."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        polar = (self.sigma_range is not None, self.sigma_azimuth is not None)
        faults = {
            "give sigma_range and sigma_azimuth, or sigma_position": not all(polar)
            and (any(polar) or self.sigma_position is None),
            "a sensor is rotating or steered, not both": self.rotating and self.steered,
            "a rotating sensor needs a scan_period": self.rotating and self.scan_period is None,
            "gate_plots needs amplitude or rank_cells": self.gate_plots and not (self.amplitude or self.rank_cells),
            "a steered sensor needs a beamwidth": self.steered and self.beamwidth is None,
            "give both latitude and longitude": (self.latitude is None) != (self.longitude is None),
            "give position, or latitude and longitude, not both": self.position and self.latitude is not None,
            "min_range must be less than max_range": self.max_range and self.min_range >= self.max_range,
        }
        for message, found in faults.items():
            if found:
                raise ValueError(message)
        return self

    @property
    def measures_height(self) -> bool:
        return self.sigma_elevation is not None or self.sigma_z is not None

    @property
    def period(self) -> float:
        """The scan period, or a typical time between looks for a sensor that has none."""
        return self.scan_period or 4.0

    @property
    def delay(self) -> float:
        if self.max_delay is not None:
            return self.max_delay
        return self.period / 4 if self.rotating else 0.0


GENERIC_SENSOR = Sensor(sigma_range=50, sigma_azimuth=0.15, sigma_position=50)


class Revisit(Section):
    """When each track should next be looked at."""

    max_error: Positive | None = None
    """The predicted position error to stay under, metres; by default the preset's, or a share of a steered beam."""
    beam_share: Annotated[float, Field(gt=0, le=2, strict=True)] = 0.26
    """For a steered sensor with no `max_error`, the predicted error across its beam to stay under, in beamwidths."""
    min_interval: Seconds = 0.1
    max_interval: Seconds = 5.0
    dwell_budget: Annotated[float, Field(ge=1e-3, le=1e5, strict=True)] | None = None
    """The dwells a second that a steered sensor can spend on tracks; unlimited if absent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_interval > self.max_interval:
            raise ValueError(f"min_interval is {self.min_interval}; expected at most max_interval, {self.max_interval}")
        return self


class Origin(Section):
    """The place at which x, y and z are 0."""

    latitude: Latitude
    longitude: Longitude
    height: Height = 0.0


class Config(Section):
    """One scene: its tracker, its sensors and its revisits. With no sensors, any is accepted with generic figures."""

    tracker: TrackerSettings = Field(default_factory=lambda: TrackerSettings.model_validate({}))
    sensors: Annotated[dict[Name, Sensor], Field(max_length=MAX_SENSORS)] = {}
    revisit: Revisit = Revisit()
    origin: Origin | None = None
    """By default the site of the first sensor that has a latitude and longitude."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Write the method's defaults out, and refuse a combination that cannot work."""
        tracker = self.tracker
        if tracker.method != methods.DEFAULT or tracker.parameters or tracker.association:
            filled = methods.parameters_of(tracker).model_dump(mode="json", exclude_none=True)
            object.__setattr__(self, "tracker", tracker.model_copy(update={"parameters": filled}))
            methods.build(self)
        return self

    @property
    def axes(self) -> int:
        return 3 if any(sensor.measures_height for sensor in self.sensors.values()) else 2

    @property
    def anchor(self) -> Origin | None:
        """Where the scene is on the Earth, if that is known."""
        sites = (
            Origin(latitude=sensor.latitude, longitude=sensor.longitude, height=sensor.height)
            for sensor in self.sensors.values()
            if sensor.latitude is not None and sensor.longitude is not None
        )
        return self.origin or next(sites, None)

    def sensor(self, name: str) -> Sensor:
        if not self.sensors:
            return GENERIC_SENSOR
        if name not in self.sensors:
            raise ValueError(unknown("sensor", name, self.sensors))
        return self.sensors[name]
