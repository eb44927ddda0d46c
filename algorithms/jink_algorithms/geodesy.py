"""Where sensors and tracks are on the Earth."""

from typing import NamedTuple

import numpy as np

from jink_algorithms.config import Origin, Sensor
from jink_algorithms.records import Matrix, Vector

EARTH_RADIUS = 6_371_000.0


class Site(NamedTuple):
    """A sensor's place in its scene."""

    position: Vector
    axes: Matrix  # its own east, north and up as columns: away from the origin, north and up are not the scene's
    level: float  # the origin's height above sea level


def locate(sensor: Sensor, origin: Origin | None) -> Site:
    if origin is None or sensor.latitude is None:
        position = (*(sensor.position or (0.0, 0.0)), 0.0)[:3]
        return Site(np.array(position), np.eye(3), origin.height if origin else sensor.height)
    import pymap3d

    here, there = (sensor.latitude, sensor.longitude), (origin.latitude, origin.longitude)
    axes = [pymap3d.ecef2enuv(*pymap3d.enu2uvw(*axis, *here), *there) for axis in np.eye(3)]
    offset = pymap3d.geodetic2enu(*here, sensor.height, *there, origin.height)
    return Site(np.array(offset, dtype=float), np.array(axes).T.copy(), origin.height)


def to_geodetic(position: Matrix, origin: Origin) -> tuple[Vector, Vector, Vector]:
    """Latitude, longitude and altitude of each row of x, y, z."""
    import pymap3d

    found = pymap3d.enu2geodetic(*position.T, origin.latitude, origin.longitude, origin.height)
    latitude, longitude, altitude = (np.reshape(values, -1) for values in found)
    return latitude, longitude, altitude
