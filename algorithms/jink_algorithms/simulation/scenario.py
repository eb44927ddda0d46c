"""A scenario: a scene's configuration, with the targets and the conditions that only the simulator knows."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from jink_algorithms.config import Azimuth, Config, Coordinate, Name, NonNegative, Positive, Section, Sensor, unknown
from jink_algorithms.simulation.legs import Duration
from jink_algorithms.simulation.switching_legs import AnyLeg

MAX_CLUTTER = 50_000  # false plots in a scan
CALLSIGN_BYTES = 16


def _check_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"expected the least and then the most, got {list(bounds)}")
    return bounds


Ordered = AfterValidator(_check_order)
Count = Annotated[float, Field(ge=0, le=MAX_CLUTTER, strict=True)]
Speed = Annotated[float, Field(ge=0, le=10_000, strict=True)]
Cruise = Annotated[float, Field(ge=0.1, le=10_000, strict=True)]
Pull = Annotated[float, Field(ge=0.01, le=1000, strict=True)]
Elevation = Annotated[float, Field(ge=-90, le=90, strict=True)]
Decibels = Annotated[float, Field(ge=-100, le=100, strict=True)]
Distance = Annotated[float, Field(ge=1, le=1e7, strict=True)]


class Course(Section):
    """How something moves. After its legs it goes straight on."""

    speed: Speed = 0.0
    heading: Azimuth = 0.0
    legs: list[AnyLeg] = Field(default_factory=list)


class Target(Course):
    position: tuple[Coordinate, Coordinate, Coordinate] | tuple[Coordinate, Coordinate]
    """Where it appears."""
    start: NonNegative = 0.0
    end: Positive | None = None
    strength_db: Decibels = 0.0
    """Its echo against that of the radar's mean target."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(f"end is {self.end}; expected more than start, which is {self.start}")
        return self


class Traffic(Section):
    """Random targets that wander about a disc. When one ends, another comes in at the edge."""

    count: Annotated[int, Field(ge=0, le=20_000, strict=True)]
    radius: Distance
    centre: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    speed: Annotated[tuple[Cruise, Cruise], Ordered] = (100.0, 250.0)
    height: Annotated[tuple[Coordinate, Coordinate], Ordered] = (0.0, 0.0)
    turn_acceleration: Annotated[tuple[Pull, Pull], Ordered] = (2.0, 6.0)
    straight: Annotated[float, Field(ge=1, le=1e6, strict=True)] = 60.0
    """The mean time between manoeuvres."""
    lifetime: Annotated[float, Field(ge=10, le=86_400, strict=True)] = 600.0
    """The mean time for which each stays."""


class Patch(Section):
    """Clutter about one place, such as a hill or a shower."""

    position: tuple[Coordinate, Coordinate]
    radius: Distance
    """The standard deviation on each axis."""
    plots: Count
    """The mean number in a scan."""


class Radar(Section):
    """What is true of a sensor, beyond the figures that the tracker is given."""

    clutter_density: Annotated[float, Field(ge=0, le=1, strict=True)] | None = None
    """Even clutter; by default the sensor's figure, or none."""
    near_clutter: Count = 0.0
    """The mean number of false plots a scan that crowd round the radar."""
    near_range: Distance | None = None
    """Their mean range; by default a fifth of `max_range`."""
    patches: list[Patch] = Field(default_factory=list)
    swerling: Literal[0, 1, 2, 3, 4] = 1
    pulses: Annotated[int, Field(ge=1, le=1024, strict=True)] | None = None
    """Pulses integrated in a look; by default 4 for Swerling 2 and 4, which fade between pulses, else 1."""
    reference_range: Distance | None = None
    """Where a target has the sensor's `mean_snr_db`. If it is given, echoes fall with the fourth power of range."""
    reports: list[Literal["callsign", "altitude"]] = Field(default_factory=list)
    """What targets' transponders add to their plots."""
    course: Course | None = None
    """How it moves from the sensor's site."""
    dwell_time: Annotated[float, Field(ge=1e-3, le=300, strict=True)] = 0.05
    """The time that one look takes a steered radar."""
    search_elevation: Annotated[tuple[Elevation, Elevation], Ordered] = (0.0, 10.0)
    """The band that a steered radar searches, if it measures height."""


class Scenario(Config):
    description: str = ""
    duration: Duration = 300.0
    radars: dict[Name, Radar] = Field(default_factory=dict)
    targets: dict[Name, Target] = Field(default_factory=dict)
    traffic: dict[Name, Traffic] = Field(default_factory=dict)

    @property
    def config(self) -> Config:
        """What the tracker is told."""
        return Config(**{name: getattr(self, name) for name in Config.model_fields if name in self.model_fields_set})

    def radar(self, name: str) -> Radar:
        return self.radars.get(name) or Radar()

    def even_clutter(self, name: str) -> float:
        """The mean number of evenly spread false plots in the disc, or the cylinder, that a sensor's range spans."""
        sensor, density = self.sensors[name], self.radar(name).clutter_density
        density = (sensor.clutter_density or 0.0) if density is None else density
        depth = self.tracker.max_height if sensor.measures_height else 1.0
        return density * math.pi * (sensor.max_range or 0.0) ** 2 * depth

    def varied(
        self, clutter_density: float | None = None, detection_probability: float | None = None, **settings: Any
    ) -> Self:
        """The same targets in other conditions. `settings` replace whole keys, such as `duration` or `tracker`.

        The tracker is told of the new clutter density only where it was told of the old.
        """
        data = self.model_dump(exclude_unset=True) | settings
        for name, sensor in data["sensors"].items():
            if detection_probability is not None:
                sensor["detection_probability"] = detection_probability
            if clutter_density is not None:
                data.setdefault("radars", {}).setdefault(name, {})["clutter_density"] = clutter_density
                if sensor.get("clutter_density") is not None:
                    sensor["clutter_density"] = clutter_density
        return self.model_validate(data)

    @model_validator(mode="after")
    def _check_scenario(self) -> Self:
        if not self.sensors:
            raise ValueError("expected at least one sensor, as a table such as [sensors.psr]")
        for name in self.radars.keys() - self.sensors.keys():
            raise ValueError(f"radars has the {unknown('sensor', name, self.sensors)}")
        for name, sensor in self.sensors.items():
            self._check_radar(name, sensor, self.radar(name))
        for name in [*self.sensors, *self.targets, *self.traffic]:
            if name[0] in "=+-@":
                raise ValueError(f'a spreadsheet would take the name "{name}" for a formula; begin it with a letter')
        for name in [*self.targets, *self.traffic]:
            if len(name.encode()) > (most := CALLSIGN_BYTES - (6 if name in self.traffic else 0)):
                raise ValueError(f'the name "{name}" is too long for a callsign; expected at most {most} bytes')
            if name[-1].isdigit() and (name in self.traffic or name.rstrip("0123456789") in self.traffic):
                raise ValueError(f'the name "{name}" could be confused with traffic, which is numbered; change it')
        return self

    def _check_radar(self, name: str, sensor: Sensor, radar: Radar) -> None:
        if sensor.max_range is None and (sensor.clutter_density or radar.clutter_density or radar.near_clutter):
            raise ValueError(f"sensors.{name}.max_range is missing; expected how far its clutter reaches, in metres")
        plots = self.even_clutter(name) + radar.near_clutter + sum(patch.plots for patch in radar.patches)
        if plots > MAX_CLUTTER:
            raise ValueError(f'sensor "{name}" has {plots:,.0f} false plots a scan; expected at most {MAX_CLUTTER:,}')
        fading = sorted({"swerling", "pulses", "reference_range"} & radar.model_fields_set)
        if fading and not (sensor.amplitude or sensor.rank_cells):
            raise ValueError(f"radars.{name}.{fading[0]} needs amplitude or rank_cells in sensors.{name}")
