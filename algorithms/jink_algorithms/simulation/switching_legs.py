"""Legs that switch at random among modes, or among levels of acceleration (Pulford §2.2 and §2.3)."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator
from scipy.interpolate import PPoly

from jink_algorithms.config import Mode, Name, NonNegative, Seconds, Section, unknown
from jink_algorithms.records import Matrix, Vector
from jink_algorithms.simulation.legs import Leg, Path, Piece, Pose, Steady, join_paths, trace, with_kinks
from jink_algorithms.simulation.processes import check_jumps, jumps, ramp, wander
from jink_algorithms.simulation.random_legs import Noise, RandomLeg, RandomMode
from jink_algorithms.switching import generator

Law = Literal["markov", "semi-markov", "poisson"]
Shape = Annotated[float, Field(ge=1, le=100, strict=True)]
Level = Annotated[float, Field(ge=-1000, le=1000, strict=True)]


def _adjacent(count: int) -> Matrix:
    return np.eye(count, k=1) + np.eye(count, k=-1)


class SteadyMode(Steady):
    """A steady leg with a random duration. Its other keys are those of a tracker's mode."""

    sojourn: Seconds = 30.0
    sojourn_shape: Shape = 2.0
    next: dict[str, NonNegative] = Field(default_factory=dict)

    def lasting(self, duration: float) -> Leg:
        return Leg.model_construct(duration=duration, **{name: getattr(self, name) for name in Steady.model_fields})


def _choose_mode(given: Any) -> Any:
    if isinstance(given, Section):
        return given
    random = isinstance(given, dict) and given.keys() & {"model", "noise"}
    return (RandomMode if random else SteadyMode).model_validate(given)


AnyMode = Annotated[SteadyMode | RandomMode, BeforeValidator(_choose_mode)]


class SwitchingLeg(Piece):
    """A time for which a target switches among modes, beginning with the first."""

    modes: Annotated[dict[Name, AnyMode], Field(min_length=2, max_length=64)]
    switching: Law = "markov"
    """Sojourns are gamma if it is semi-markov, and otherwise exponential. Poisson jumps go to an adjacent mode."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, mode in self.modes.items():
            check_jumps(self.duration, f"modes.{name}.sojourn", mode.sojourn)
            if isinstance(mode, RandomMode) and mode.model == "renewal-turn":
                check_jumps(self.duration, f"modes.{name}.time_constant", mode.time_constant)
            if mode.next and self.switching == "poisson":
                raise ValueError(f"modes.{name} has a next, but poisson jumps go to adjacent modes; use markov")
            for other in mode.next.keys() - self.modes.keys():
                raise ValueError(f"modes.{name}.next has the {unknown('mode', other, self.modes)}")
        return self

    def fly(self, start: Pose, rng: np.random.Generator) -> tuple[Path, Pose]:
        modes, paths, pose, began = list(self.modes.values()), [], start, 0.0
        sojourns = np.array([mode.sojourn for mode in modes])
        shapes = np.array([mode.sojourn_shape if self.switching == "semi-markov" else 1.0 for mode in modes])
        for index, end in jumps(self._odds(), sojourns, shapes, 0, self.duration, rng):
            path, pose = modes[index].lasting(end - began).fly(pose, rng)
            paths.append(path)
            began = end
        return join_paths(paths), pose

    def _odds(self) -> Matrix:
        if self.switching == "poisson":
            return _adjacent(len(self.modes))
        modes = {name: Mode(model="cv", noise=0.0, next=mode.next) for name, mode in self.modes.items()}
        return generator(modes).clip(0)


class LevelsLeg(Piece):
    """A time for which the accelerations east and north each switch among levels, from the one nearest to zero."""

    levels: Annotated[list[Level], Field(min_length=2, max_length=64)]
    """Accelerations, m/s²."""
    switching: Law = "markov"
    """Poisson jumps go to an adjacent level, and the others to any; sojourns are gamma if it is semi-markov."""
    sojourn: Seconds = 30.0
    sojourn_shape: Shape = 2.0
    noise: Noise = 0.0
    """The standard deviation of a Singer acceleration about the level, m/s²."""
    time_constant: Annotated[float, Field(ge=0.1, le=1e4, strict=True)] = 20.0
    """How long that stays correlated, seconds."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_jumps(self.duration, "sojourn", self.sojourn)
        if sorted(set(self.levels)) != self.levels:
            raise ValueError("expected levels that rise, such as [-10, 0, 10]")
        return self

    def fly(self, start: Pose, rng: np.random.Generator) -> tuple[Path, Pose]:
        east, north = self._gained(rng), self._gained(rng)
        singer = Mode(model="singer", noise=1.0, time_constant=self.time_constant)
        strayed = wander(singer, np.array([self.noise, self.noise, 0.0]), self.duration, rng).derivative()

        def velocity(times: Vector) -> Matrix:
            gained = np.stack([east(times), north(times), np.zeros_like(times)], axis=-1)
            return np.asarray(start.velocity + strayed(times) + gained)

        knots = with_kinks(with_kinks(strayed.x, east.x), north.x)
        middle = (knots[:-1] + knots[1:]) / 2
        return trace(start, knots, velocity, (east(middle, 1) != 0) | (north(middle, 1) != 0))

    def _gained(self, rng: np.random.Generator) -> PPoly:
        """The velocity gained on one axis over time."""
        levels, count = np.array(self.levels), len(self.levels)
        odds = _adjacent(count) if self.switching == "poisson" else 1 - np.eye(count)
        shapes = np.full(count, self.sojourn_shape if self.switching == "semi-markov" else 1.0)
        stays = jumps(odds, np.full(count, self.sojourn), shapes, int(np.abs(levels).argmin()), self.duration, rng)
        states, ends = zip(*stays, strict=True)
        return ramp(np.array([0.0, *ends]), levels[list(states)])


def _choose_leg(given: Any) -> Any:
    """The kind of a leg is told by its keys, so that a mistake is reported against that kind alone."""
    if isinstance(given, Piece):
        return given
    kinds: dict[str, type[Piece]] = {"modes": SwitchingLeg, "levels": LevelsLeg, "model": RandomLeg, "noise": RandomLeg}
    keys = given if isinstance(given, dict) else {}
    if "switching" in keys and not keys.keys() & {"modes", "levels"}:
        raise ValueError("a leg with switching needs modes or levels to switch among")
    return next((kind for key, kind in kinds.items() if key in keys), Leg).model_validate(given)


AnyLeg = Annotated[SerializeAsAny[Piece], BeforeValidator(_choose_leg)]
