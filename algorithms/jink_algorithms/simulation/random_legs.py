"""Legs that follow one of the motion models of Pulford §2, with its noise drawn at random."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.interpolate import PPoly

from jink_algorithms.config import Mode
from jink_algorithms.records import Matrix, Vector
from jink_algorithms.simulation.legs import KNOT_ANGLE, Path, Piece, Pose, trace, with_kinks
from jink_algorithms.simulation.processes import STEP, check_jumps, grid, jumps, ramp, wander

Noise = Annotated[float, Field(ge=0, le=1000, strict=True)]

WHITE = Mode(model="cv", noise=1.0)
SLOWEST = 1.0  # m/s; a slower target turns as if it had this speed
MOST_REFINEMENT = 10  # of the knots, in fast turns


class RandomMode(Mode):
    """A tracker's mode, to be flown. Here a `turn_rate` is where a turn's rate starts, if it has `turn_noise`."""

    noise: Noise
    vertical_noise: Noise = 0.0
    turn_noise: Annotated[float, Field(ge=0, le=360, strict=True)] = 0.0
    constant_speed: Noise | None = None
    """Puts the model's acceleration across the path, and leaves this much random acceleration along it, m/s²."""
    manoeuvring: Annotated[bool, Field(strict=True)] | None = None
    """Whether the truth calls it a manoeuvre; by default unless its model is cv."""

    def lasting(self, duration: float) -> "RandomLeg":
        return RandomLeg.model_construct(duration=duration, **dict(self))


class RandomLeg(RandomMode, Piece):
    """A time for which a target follows a motion model."""

    @model_validator(mode="after")
    def _check_leg(self) -> Self:
        if self.next or self.sojourn != Mode.model_fields["sojourn"].default:
            raise ValueError("sojourn and next are for the modes of a leg that switches; this one has only a duration")
        if self.model == "renewal-turn":
            check_jumps(self.duration, "time_constant", self.time_constant)
        return self

    def fly(self, start: Pose, rng: np.random.Generator) -> tuple[Path, Pose]:
        turning, scales = self.model in ("turn", "renewal-turn"), np.array([self.noise] * 2 + [self.vertical_noise])
        strayed = wander(WHITE if turning else self, scales, self.duration, rng).derivative()
        turned, faster = self._turned(start, strayed, rng), self._faster(rng)

        def velocity(times: Vector) -> Matrix:
            # As north + i east, in a frame that turns with the target. White acceleration is the same in any frame.
            change = strayed(times)
            level = change[..., 0] + 1j * change[..., 1] if self.constant_speed is None else faster(times)
            level = (start.speed + level) * np.exp(1j * (start.heading + turned(times)))
            return np.stack([level.imag, level.real, start.climb_rate + change[..., 2]], axis=-1)

        fastest = float(np.abs(turned(turned.x, 1)).max())
        refinement = min(max(math.ceil(fastest * STEP / KNOT_ANGLE), 1), MOST_REFINEMENT)
        manoeuvring = self.model != "cv" if self.manoeuvring is None else self.manoeuvring
        return trace(start, with_kinks(grid(self.duration, refinement), turned.x), velocity, manoeuvring)

    def _turned(self, start: Pose, strayed: PPoly, rng: np.random.Generator) -> PPoly:
        """The angle through which the velocity has been turned, over time."""
        if self.constant_speed is not None:
            return PPoly(strayed.c[..., 1] / max(start.speed, SLOWEST), strayed.x)
        if self.model == "renewal-turn":
            mean, shape = np.array([self.time_constant]), np.array([self.sojourn_shape])
            ends = [end for _, end in jumps(np.ones((1, 1)), mean, shape, 0, self.duration, rng)]
            return ramp(np.array([0.0, *ends]), rng.normal(0, math.radians(self.turn_noise), len(ends)))
        if self.model == "turn":
            angle = wander(WHITE, np.radians([self.turn_noise]), self.duration, rng)
            rates = PPoly(angle.c[..., 0], angle.x).derivative()
            rates.c[-1] += math.radians(self.turn_rate or 0.0)
            return rates.antiderivative()
        return ramp(np.array([0.0, self.duration]), np.zeros(1))

    def _faster(self, rng: np.random.Generator) -> PPoly:
        """The speed gained over time, from what the constant-speed constraint lets through."""
        times = grid(self.duration)
        return ramp(times, rng.normal(0, self.constant_speed or 0.0, len(times) - 1))
