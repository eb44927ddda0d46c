"""Make targets' flights: those that a scenario spells out, and random ones."""

import itertools
import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jink_algorithms.records import Vector
from jink_algorithms.simulation.legs import Leg, Path, Pose, follow, join_paths
from jink_algorithms.simulation.scenario import Course, Target, Traffic

CLIMB_SLOPE = 0.08  # the steepest that random traffic climbs
TURN_SHARE = 0.8  # of its manoeuvres; the others change its speed
FASTEST_TURN = 90.0  # degrees a second


class Flight(NamedTuple):
    name: str
    start: float
    end: float
    path: Path
    strength_db: float = 0.0


def stream(seed: int, *names: str) -> np.random.Generator:
    """Random numbers for one purpose, which do not change when another part of the scenario does."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def fly_course(course: Course, start: float, position: Vector, rng: np.random.Generator) -> Path:
    return follow(Pose(start, position, course.speed, math.radians(course.heading)), course.legs, rng)


def fly_target(name: str, target: Target, seed: int) -> Flight:
    path = fly_course(target, target.start, np.array((*target.position, 0.0)[:3]), stream(seed, "target", name))
    return Flight(name, target.start, target.end or math.inf, path, target.strength_db)


def succession(name: str, traffic: Traffic, place: int, seed: int) -> Iterator[Flight]:
    """The endless line of targets that fill one of the traffic's places, each starting as the last ends."""
    rng, time = stream(seed, "traffic", name, str(place)), 0.0
    for number in itertools.count(place + 1, traffic.count):
        end = time + traffic.lifetime * rng.uniform(0.5, 1.5)
        yield Flight(f"{name}{number}", time, end, _wander(traffic, _enter(traffic, time, rng), end, rng))
        time = end


def _enter(traffic: Traffic, time: float, rng: np.random.Generator) -> Pose:
    bearing = rng.uniform(0, 2 * math.pi)
    if time == 0:
        distance, heading = traffic.radius * math.sqrt(rng.random()), rng.uniform(0, 2 * math.pi)
    else:
        distance, heading = traffic.radius, bearing + math.pi + rng.uniform(-0.7, 0.7)
    x, y = traffic.centre[0] + distance * math.sin(bearing), traffic.centre[1] + distance * math.cos(bearing)
    return Pose(time, np.array([x, y, rng.uniform(*traffic.height)]), rng.uniform(*traffic.speed), heading)


def _wander(traffic: Traffic, pose: Pose, end: float, rng: np.random.Generator) -> Path:
    paths = [pose.knot()]
    choices = itertools.cycle((_cruise, _manoeuvre))
    while pose.time < end:
        path, pose = next(choices)(traffic, pose, rng).fly(pose, rng)
        paths.append(path)
    return join_paths(paths)


def _cruise(traffic: Traffic, pose: Pose, rng: np.random.Generator) -> Leg:
    """A straight leg that ends before the edge of the disc, towards some height in the traffic's band."""
    offset = pose.position[:2] - traffic.centre
    along = float(offset @ pose.velocity[:2]) / pose.speed
    to_edge = math.sqrt(max(along**2 + traffic.radius**2 - float(offset @ offset), 0.0)) - along
    duration = min(max(min(rng.gamma(2.0, traffic.straight / 2), to_edge / pose.speed), 1.0), 86_400.0)
    steepest = CLIMB_SLOPE * pose.speed
    climb = float(np.clip((rng.uniform(*traffic.height) - pose.position[2]) / duration, -steepest, steepest))
    return Leg(duration=duration, climb_rate=climb if rng.random() < 0.5 else 0.0)


def _manoeuvre(traffic: Traffic, pose: Pose, rng: np.random.Generator) -> Leg:
    east, north = traffic.centre - pose.position[:2]
    pull = rng.uniform(*traffic.turn_acceleration)
    if math.hypot(east, north) > 0.85 * traffic.radius:
        angle = (math.degrees(math.atan2(east, north) - pose.heading) + rng.uniform(-40, 40) + 180) % 360 - 180
    elif rng.random() < TURN_SHARE:
        angle = rng.uniform(30, 180) * (1 if rng.random() < 0.5 else -1)
    else:
        change = rng.uniform(*traffic.speed) - pose.speed
        duration = min(max(abs(change) / (pull / 4), 1.0), 86_400.0)
        return Leg(duration=duration, acceleration=change / duration)
    duration = min(max(abs(angle) / min(math.degrees(pull / pose.speed), FASTEST_TURN), 1.0), 86_400.0)
    return Leg(duration=duration, turn_rate=angle / duration)
