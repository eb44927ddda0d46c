"""The pieces of a target's path. A kind of leg is a `Piece` whose `fly` turns a pose into knots."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from jink_algorithms.config import Section
from jink_algorithms.records import Flags, Matrix, Vector

PULL = 10.0  # the vertical acceleration with which a climb begins and ends, m/s²
KNOT_ANGLE = math.radians(10.0)  # a cubic follows this much of a turn to within 3e-6 of its radius
SHORTEST = 1e-3  # seconds that a leg can last
CLOSEST = 1e-4  # seconds between knots
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)

Duration = Annotated[float, Field(ge=SHORTEST, le=86_400, strict=True)]


class Pose(NamedTuple):
    time: float
    position: Vector
    speed: float  # over the ground
    heading: float  # radians clockwise from north; it has a meaning at rest too
    climb_rate: float = 0.0

    @property
    def velocity(self) -> Vector:
        return np.array([self.speed * math.sin(self.heading), self.speed * math.cos(self.heading), self.climb_rate])

    def knot(self) -> "Path":
        return Path(np.array([self.time]), self.position[None], self.velocity[None], np.zeros(1, bool))


class Path(NamedTuple):
    """Knots, between which the position is the cubic that has their positions and velocities."""

    time: Vector  # (knots,), rising
    position: Matrix  # (knots, 3)
    velocity: Matrix  # (knots, 3)
    manoeuvring: Flags  # (knots,), since the knot before


class Piece(Section):
    duration: Duration

    @abstractmethod
    def fly(self, start: Pose, rng: np.random.Generator) -> tuple[Path, Pose]:
        """The knots after `start`, and the pose at the last."""


class Steady(Section):
    turn_rate: Annotated[float, Field(ge=-360, le=360, strict=True)] = 0.0
    """Degrees a second, to the right."""
    acceleration: Annotated[float, Field(ge=-1000, le=1000, strict=True)] = 0.0
    """Along the heading, m/s². A target that slows to a stop stays there."""
    climb_rate: Annotated[float, Field(ge=-1000, le=1000, strict=True)] = 0.0
    """Metres a second."""


class Leg(Steady, Piece):
    """A time for which the turn rate, the acceleration and the rate of climb are held."""

    def fly(self, start: Pose, rng: np.random.Generator) -> tuple[Path, Pose]:
        rate, change = math.radians(self.turn_rate), self.climb_rate - start.climb_rate
        pulled = abs(change) / PULL
        stopped = -start.speed / self.acceleration if self.acceleration < 0 else math.inf
        even = np.linspace(0.0, self.duration, max(math.ceil(abs(rate) * self.duration / KNOT_ANGLE), 1) + 1)
        knots = with_kinks(even, np.array([pulled, stopped]))

        def velocity(times: Vector) -> Matrix:
            speed, heading = np.maximum(start.speed + self.acceleration * times, 0.0), start.heading + rate * times
            climb = start.climb_rate + math.copysign(PULL, change) * np.minimum(times, pulled)
            return np.stack([speed * np.sin(heading), speed * np.cos(heading), climb], axis=-1)

        middle = (knots[:-1] + knots[1:]) / 2
        moving = (middle < stopped) & (start.speed > 0 or self.acceleration > 0)
        path, end = trace(start, knots, velocity, (middle < pulled) | (moving & bool(rate or self.acceleration)))
        return path, end._replace(heading=start.heading + rate * self.duration)


def with_kinks(knots: Vector, kinks: Vector) -> Vector:
    """The knots, and those of the kinks that fall between them and clear of them."""
    after = knots.searchsorted(kinks).clip(1, len(knots) - 1)
    return np.union1d(knots, kinks[np.minimum(knots[after] - kinks, kinks - knots[after - 1]) > CLOSEST])


def trace(
    start: Pose, knots: Vector, velocity: Callable[[Vector], Matrix], manoeuvring: Flags | bool
) -> tuple[Path, Pose]:
    """Integrate a velocity that is smooth between the knots, whose times count from `start`."""
    half = np.diff(knots)[:, None] / 2
    steps = half * (_WEIGHTS @ velocity(knots[:-1, None] + half + half * _NODES))  # Gauss-Legendre quadrature
    positions, velocities = start.position + steps.cumsum(axis=0), velocity(knots[1:])
    east, north, climb = velocities[-1].tolist()
    heading = math.atan2(east, north) if east or north else start.heading
    end = Pose(start.time + float(knots[-1]), positions[-1], math.hypot(east, north), heading, climb)
    return Path(start.time + knots[1:], positions, velocities, np.full(len(steps), manoeuvring)), end


def follow(pose: Pose, legs: Iterable[Piece], rng: np.random.Generator) -> Path:
    """The path of the legs, and then of straight and level flight. Its last cubic is a line, good for any time."""
    paths = [pose.knot()]
    for leg in legs:
        path, pose = leg.fly(pose, rng)
        paths.append(path)
    paths.append(Leg.model_construct(duration=abs(pose.climb_rate) / PULL + 1000.0).fly(pose, rng)[0])
    return join_paths(paths)


def join_paths(paths: Sequence[Path]) -> Path:
    return Path(*(np.concatenate(column) for column in zip(*paths, strict=True)))
