"""Variable-structure IMM (Li and Bar-Shalom; Pulford §4.4), which runs the likely-model set of Li and Zhang."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from jink_algorithms.config import Config, Mode, TrackerSettings
from jink_algorithms.filters.bank import IMM, Bank
from jink_algorithms.methods import imm
from jink_algorithms.presets import PRESETS

ASSOCIATIONS = ("gnn", "pda", "jpda")
TURNS = 4
FASTEST = 0.75  # the ladder's top rate, as a share of `max_turn_rate`
MISMATCH = 0.3  # a rung's noise, as a share of its acceleration, for the rates between rungs


class Parameters(imm.Parameters):
    turns: Annotated[int, Field(ge=0, le=5, strict=True)] | None = None
    """How many known turn rates on each side replace the preset's `turn` mode; 0 to use `tracker.modes` as they are.
    By default 4 with the preset's modes, and 0 with your own."""
    unlikely: Annotated[float, Field(ge=0, lt=1, strict=True)] = 0.02
    """A mode less probable than this stops, unless it can follow a principal one. With 0, all modes always run."""
    principal: Annotated[float, Field(gt=0, le=1, strict=True)] = 0.2
    """A mode this probable, or the likeliest, starts all those that can follow it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unlikely > self.principal:
            raise ValueError(f"unlikely is {self.unlikely}; expected at most principal, which is {self.principal}")
        return self


def build(config: Config, parameters: Parameters) -> Bank:
    settings = config.tracker
    preset = {name: mode["model"] for name, mode in PRESETS[settings.targets]["modes"].items()}
    usual = preset == {name: mode.model for name, mode in settings.modes.items()}
    if parameters.turns and not usual:
        raise ValueError(
            f"tracker.parameters.turns is {parameters.turns}, but the ladder is built from the preset's modes, "
            "and tracker.modes replaces them; expected 0"
        )
    modes = ladder(settings, parameters.turns or TURNS) if usual and parameters.turns != 0 else settings.modes
    return Bank(config, IMM, parameters.switching, modes, parameters.unlikely, parameters.principal)


def ladder(settings: TrackerSettings, turns: int) -> dict[str, Mode]:
    """Turns whose rates double from rung to rung. Straight flight leads to every other rung, so none is far off."""
    straight, turn, manoeuvre = (settings.modes[name] for name in ("straight", "turn", "manoeuvre"))
    rungs = {}
    for side, sign in (("left", -1), ("right", 1)):
        for rung in range(1, turns + 1):
            rate = FASTEST * settings.max_turn_rate / 2 ** (turns - rung)
            acceleration = min(math.radians(rate) * settings.max_speed / 2, settings.max_acceleration)
            near = {f"{side}-{other}": 1.0 for other in (rung - 1, rung + 1) if 1 <= other <= turns}
            rungs[f"{side}-{rung}"] = turn.model_copy(
                update={
                    "turn_rate": sign * rate,
                    "turn_noise": 0.0,
                    "noise": math.hypot(turn.noise, MISMATCH * acceleration),
                    "next": near | {"straight": 1.0, "manoeuvre": 1.0},
                }
            )
    entries = [f"{side}-{rung}" for side in ("left", "right") for rung in range(max(turns - 1, 1), 0, -2)]
    return {
        "straight": straight.model_copy(update={"next": dict.fromkeys([*entries, "manoeuvre"], 1.0)}),
        **rungs,
        "manoeuvre": manoeuvre.model_copy(update={"next": dict.fromkeys(rungs, 1 / turns) | {"straight": 1.0}}),
    }
