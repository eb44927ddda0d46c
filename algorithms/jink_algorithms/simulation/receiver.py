"""What a radar makes of the things in its beam: which it detects, and with what errors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jink_algorithms.geodesy import EARTH_RADIUS, locate
from jink_algorithms.records import Flags, Indices, Matrix, Vector
from jink_algorithms.simulation.clutter import Clutter
from jink_algorithms.simulation.fading import Fading
from jink_algorithms.simulation.scenario import Scenario
from jink_algorithms.simulation.traffic import Flight, fly_course, stream
from jink_algorithms.simulation.truth import Truth

Columns = dict[str, NDArray[Any]]

ALTITUDE_STEP = 7.62  # a transponder's 25 feet
_DECIMALS = {"azimuth": 5, "elevation": 5, "amplitude": 4}  # the others have 3


class Echoes(NamedTuple):
    time: Vector
    position: Matrix
    range_rate: Vector
    target: Indices  # -1 for clutter

    def take(self, chosen: Flags | Indices) -> "Echoes":
        return Echoes(self.time[chosen], self.position[chosen], self.range_rate[chosen], self.target[chosen])

    def plus(self, other: "Echoes") -> "Echoes":
        return Echoes(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Receiver:
    def __init__(self, scenario: Scenario, name: str, seed: int) -> None:
        self.sensor, self.radar = sensor, radar = scenario.sensors[name], scenario.radar(name)
        self._home, self._rng = locate(sensor, scenario.anchor), stream(seed, "receiver", name)
        self._clutter = Clutter(scenario, name, stream(seed, "clutter", name))
        self._fading = Fading(sensor, radar) if sensor.amplitude or sensor.rank_cells else None
        # Other losses make up the difference between what passes the threshold and the sensor's stated figure.
        passing = self._fading.detection_probability() if self._fading else 1.0
        self._kept = sensor.detection_probability / max(passing, sensor.detection_probability)
        self._carrier = None
        if radar.course:
            path = fly_course(radar.course, 0.0, self._home.position, stream(seed, "course", name))
            self._carrier = Truth([Flight(name, 0.0, np.inf, path)])

    def site(self, times: ArrayLike) -> Matrix:
        """Where it is, in a shape that broadcasts against positions at those times."""
        return self._carrier.at(times, 0).position if self._carrier else self._home.position

    def polar(self, position: Matrix, site: Matrix) -> tuple[Vector, Vector, Vector]:
        """Slant range, and azimuth and elevation in degrees."""
        local = (position - site) @ self._home.axes
        east, north, up = local[..., 0], local[..., 1], local[..., 2]
        ground = np.hypot(east, north)
        return np.hypot(ground, up), np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, ground))

    def echoes(self, truth: Truth, times: Vector, targets: Indices) -> Echoes:
        """Each target at its time, if it is present then. Range rates are corrected for the radar's own motion."""
        states = truth.at(times, targets)
        sight = states.position - self.site(times)
        rate = (sight * states.velocity).sum(axis=1) / np.maximum(np.linalg.norm(sight, axis=1), 1e-9)
        return Echoes(times, states.position, rate, targets).take(states.present)

    def clutter(self, time: float) -> Echoes:
        position, rate = self._clutter.scan(self.site(time))
        return Echoes(np.full(len(rate), time), position, rate, np.full(len(rate), -1))

    def detect(self, echoes: Echoes, truth: Truth, site_times: Vector | float) -> Columns:
        """The plots that echoes give, in order of time and then range, measured from the site at `site_times`."""
        if not len(echoes.time):
            return {"time": echoes.time}
        rng, real = self._rng, echoes.target >= 0
        slant, azimuth, elevation = self.polar(echoes.position, self.site(site_times))
        seen = self._covers(slant, azimuth) & ~(real & (rng.random(len(real)) >= self._kept))
        plots = self._measure(echoes, slant, azimuth, elevation)
        if fading := self._fading:
            power = fading.noise_power(len(real), rng)
            power[real] = fading.target_power(slant[real], truth.strength_db[echoes.target[real]], rng)
            seen &= power >= fading.threshold
            if self.sensor.amplitude:
                plots["amplitude"] = np.sqrt(power)
            if self.sensor.rank_cells:
                plots["rank"] = fading.rank(power, self.sensor.rank_cells, rng)
        if "altitude" in self.radar.reports:
            x, y, z = echoes.position.T
            altitude = self._home.level + z + (x * x + y * y) / (2 * EARTH_RADIUS)
            plots["altitude"] = np.where(real, np.round(altitude / ALTITUDE_STEP) * ALTITUDE_STEP, np.nan)
        plots = {"time": echoes.time} | {name: column.round(_DECIMALS.get(name, 3)) for name, column in plots.items()}
        if "callsign" in self.radar.reports:
            plots["callsign"] = np.append(truth.names, "")[echoes.target]
        order = np.lexsort((slant, echoes.time))
        return {name: column[order[seen[order]]] for name, column in plots.items()}

    def _covers(self, slant: Vector, azimuth: Vector) -> Flags:
        sensor = self.sensor
        first, last = sensor.sector or (0.0, 360.0)
        in_sector = (azimuth - first) % 360 <= ((last - first) % 360 or 360)
        return (slant >= sensor.min_range) & (slant <= (sensor.max_range or np.inf)) & in_sector

    def _measure(self, echoes: Echoes, slant: Vector, azimuth: Vector, elevation: Vector) -> Columns:
        sensor, (x, y, z) = self.sensor, echoes.position.T

        def blur(values: Vector, sigma: Any) -> Vector:
            return np.asarray(values + sigma * self._rng.standard_normal(len(values)))

        if sensor.sigma_range is None:
            plots = {"x": blur(x, sensor.sigma_position), "y": blur(y, sensor.sigma_position)}
        else:
            plots = {"range": np.abs(blur(slant, sensor.sigma_range))}
            plots["azimuth"] = blur(azimuth, sensor.sigma_azimuth) % 360
        if sensor.sigma_elevation is not None and "range" in plots:
            plots["elevation"] = blur(elevation, sensor.sigma_elevation).clip(-90, 90)
        elif sensor.measures_height:
            angular = slant * np.radians(sensor.sigma_elevation or 0.0)
            plots["z"] = blur(z, angular if sensor.sigma_z is None else sensor.sigma_z)
        if sensor.sigma_range_rate is not None:
            plots["range_rate"] = blur(echoes.range_rate, sensor.sigma_range_rate)
        return plots
