"""Turn what a sensor measured into positions in the scene, each with its covariance."""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.batch import ALTITUDE, AMPLITUDE, AZIMUTH, ELEVATION, RANGE, RANGE_RATE, RANK, TIME, Batch, X, Y, Z
from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Sensor
from jink_algorithms.evidence import amplitude_evidence, rank_evidence
from jink_algorithms.geodesy import EARTH_RADIUS, Site
from jink_algorithms.geometry import sight_lines, to_polar
from jink_algorithms.records import PLOT, SECOND, Matrix, Record, Records, Vector, ticks, words

LEAST_ERROR = 1e-3  # metres; a plot is never trusted further, so that covariances keep their significant digits
ALTITUDE_ERROR = 60.0  # of a reported altitude as a measure of height, metres
RANGE_RATE_ERROR = 5.0  # m/s, for a sensor that reports range rates and does not say how well
RANKED_SNR_DB = 13.0  # for a sensor that ranks its plots and states no signal-to-noise ratio


class Accuracy(NamedTuple):
    """A sensor's figures in metres and radians; NaN for those that it does not have."""

    axes: int
    range: float
    azimuth: float
    elevation: float
    position: float
    z: float
    range_rate: float
    threshold: float
    snr: float
    rank_cells: float
    max_height: float


def accuracy_of(sensor: Sensor, config: Config) -> Accuracy:
    def figure(value: float | None) -> float:
        return math.nan if value is None else float(value)

    snr_db = sensor.amplitude.mean_snr_db if sensor.amplitude else RANKED_SNR_DB
    return Accuracy(
        axes=config.axes,
        range=figure(sensor.sigma_range),
        azimuth=math.radians(figure(sensor.sigma_azimuth)),
        elevation=math.radians(figure(sensor.sigma_elevation)),
        position=figure(sensor.sigma_position),
        z=figure(sensor.sigma_z),
        range_rate=float(sensor.sigma_range_rate or RANGE_RATE_ERROR),
        threshold=figure(sensor.amplitude.threshold if sensor.amplitude else None),
        snr=10 ** (snr_db / 10),
        rank_cells=figure(sensor.rank_cells),
        max_height=float(config.tracker.max_height),
    )


def convert(batch: Batch, accuracy: Accuracy, site: Site) -> Records:
    """The batch's plots as records, followed by a heartbeat that stands for the batch itself."""
    plots = np.zeros(len(batch) + 1, PLOT)
    azimuth, elevation = batch.beam or (math.nan, math.nan)
    _convert(batch.values, accuracy, site.position, site.axes, site.level, plots)
    _beat(plots, ticks(batch.time or 0.0), math.radians(azimuth), math.radians(elevation))
    if batch.identity is not None:
        plots["identity"][:-1] = words(batch.identity)
    return plots


@batch_kernel
def _beat(plots: Records, time: int, azimuth: float, elevation: float) -> None:
    heartbeat = plots[-1]
    heartbeat.time, heartbeat.heartbeat = time, 1
    heartbeat.position[0], heartbeat.position[1] = azimuth, elevation


@batch_kernel
def _convert(values: Matrix, accuracy: Accuracy, site: Vector, axes: Matrix, level: float, plots: Records) -> None:
    lines = np.empty((3, 3))
    for index in range(len(plots)):
        for i in range(3):
            plots[index].site[i] = site[i]
    for index in range(values.shape[1]):
        plot, given = plots[index], values[:, index]
        plot.time, plot.altitude, plot.free = round(given[TIME] * SECOND), given[ALTITUDE], 1.0
        if math.isnan(given[RANGE] + given[AZIMUTH]):
            _from_cartesian(given, accuracy, axes, level, lines, plot)
        else:
            _from_polar(given, accuracy, axes, level, lines, plot)
        if not math.isnan(given[RANGE_RATE]):
            plot.range_rate, plot.rate_variance = given[RANGE_RATE], max(accuracy.range_rate, LEAST_ERROR) ** 2
        if not math.isnan(given[AMPLITUDE] + accuracy.threshold):
            plot.evidence = amplitude_evidence(given[AMPLITUDE], accuracy.threshold, accuracy.snr)
        elif not math.isnan(given[RANK] + accuracy.rank_cells):
            plot.evidence = rank_evidence(given[RANK], accuracy.rank_cells, accuracy.snr)


@kernel
def _from_polar(given: Vector, accuracy: Accuracy, axes: Matrix, level: float, lines: Matrix, plot: Record) -> None:
    slant, elevation = given[RANGE], math.radians(given[ELEVATION])
    height_error = _first(slant * accuracy.elevation, accuracy.z, slant * accuracy.azimuth, accuracy.position)
    if math.isnan(elevation):
        elevation, height_error = 0.0, accuracy.max_height
        if not math.isnan(given[ALTITUDE]):
            elevation = _elevation(slant, given[ALTITUDE], level + plot.site[2] + _drop(plot.site))
            height_error = ALTITUDE_ERROR
        elif not math.isnan(given[Z]):
            elevation = math.asin(min(max((given[Z] - plot.site[2]) / max(slant, LEAST_ERROR), -1.0), 1.0))
            height_error = _first(accuracy.z, ALTITUDE_ERROR, 0.0, 0.0)
        elif accuracy.axes == 3:
            plot.heightless = 1
    sight_lines(math.radians(given[AZIMUTH]), elevation, axes, lines)
    for i in range(3):
        plot.position[i] = plot.site[i] + slant * lines[0, i]
    if accuracy.axes == 2 and elevation == 0.0:
        height_error = 0.0
    _set_noise(plot, lines, slant * math.cos(elevation), height_error, accuracy, not math.isnan(accuracy.range))


@kernel
def _from_cartesian(given: Vector, accuracy: Accuracy, axes: Matrix, level: float, lines: Matrix, plot: Record) -> None:
    plot.position[0], plot.position[1], plot.position[2] = given[X], given[Y], plot.site[2]
    slant, azimuth, _ = to_polar(plot.position, plot.site, axes)
    height_error = _first(accuracy.z, slant * accuracy.elevation, accuracy.position, slant * accuracy.azimuth)
    if not math.isnan(given[Z]):
        plot.position[2] = given[Z]
    elif not math.isnan(given[ALTITUDE]):
        plot.position[2], height_error = given[ALTITUDE] - level - _drop(plot.position), ALTITUDE_ERROR
    elif accuracy.axes == 3:
        plot.heightless, height_error = 2, accuracy.max_height
    sight_lines(azimuth, 0.0, axes, lines)
    _set_noise(plot, lines, slant, height_error if accuracy.axes == 3 else 0.0, accuracy, math.isnan(accuracy.position))


@kernel
def _set_noise(plot: Record, lines: Matrix, ground: float, height: float, accuracy: Accuracy, polar: bool) -> None:
    """The covariance of a plot whose errors lie along the three `lines` of sight."""
    along = across = accuracy.position**2
    if polar:
        # To second order, so that it holds at range 0 and where the arc of azimuth error bends.
        across = (ground**2 + accuracy.range**2) * accuracy.azimuth**2
        along = accuracy.range**2 + across * accuracy.azimuth**2 / 2
    variances = (max(along, LEAST_ERROR**2), max(across, LEAST_ERROR**2), max(height, LEAST_ERROR) ** 2)
    for i in range(3):
        for j in range(i + 1):
            total = 0.0
            for k in range(3):
                total += variances[k] * lines[k, i] * lines[k, j]
            plot.noise[i, j] = plot.noise[j, i] = total


@kernel
def _elevation(slant: float, altitude: float, site_altitude: float) -> float:
    """The elevation at which a slant range reaches an altitude over a round Earth, by the cosine rule."""
    site = EARTH_RADIUS + site_altitude
    rise = (altitude - site_altitude) * (2 * EARTH_RADIUS + altitude + site_altitude) - slant * slant
    return math.asin(min(max(rise / (2 * site * max(slant, LEAST_ERROR)), -1.0), 1.0))


@kernel
def _drop(position: Vector) -> float:
    """How far the Earth has curved away below the tangent plane."""
    return float(position[0] ** 2 + position[1] ** 2) / (2 * EARTH_RADIUS)


@kernel
def _first(a: float, b: float, c: float, d: float) -> float:
    """The first that is not NaN."""
    for value in (a, b, c):
        if not math.isnan(value):
            return value
    return d
