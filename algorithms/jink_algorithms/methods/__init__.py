"""The registry of methods. Each is a filter and an association rule, for the one loop in `engine.py`.

A method's module is named after it, and is imported only when it is used. It has:

- `Parameters`, a `Section` whose fields are documented. One that defaults to None follows from the preset.
- `ASSOCIATIONS`, the names of the rules that it can work with, its own first.
- `build(config, parameters)`, which returns its `Filter`, or raises ValueError to say why it cannot work.
- Optionally `associate(filter, parameters, named)`, which returns a `Rule` of its own. `named` is the configured
  rule, from a `Contest` to a `Verdict`.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

if TYPE_CHECKING:
    from jink_algorithms.association import Rule
    from jink_algorithms.config import Config, TrackerSettings
    from jink_algorithms.filters import Filter

DEFAULT = "imm-ipda"
METHODS = {
    "imm-ipda": "Interacting multiple models with integrated PDA, joint where gates overlap. The default.",
    "kalman": "A Kalman filter on one motion model.",
    "alpha-beta": "Steady-state gains, from the tracking index.",
    "fading-memory": "A filter that forgets old plots exponentially.",
    "h-infinity": "An H∞ filter, which bounds the worst-case error.",
    "adaptive-noise": "A Kalman filter that opens up when a detector finds a manoeuvre.",
    "markov-input": "Levels of acceleration that switch as a Markov or semi-Markov chain, with one shared gain.",
    "poisson-input": "An acceleration that jumps between adjacent levels at Poisson times.",
    "input-estimation": "Least-squares estimation of an acceleration over a window, and correction for it.",
    "variable-dimension": "Constant velocity, switching back in time to constant acceleration during manoeuvres.",
    "gpb1": "Multiple models, merged into one estimate after each look.",
    "gpb2": "Multiple models, with a filter for each pair of successive modes.",
    "imm": "Interacting multiple models.",
    "vs-imm": "Interacting multiple models, of which only those near the likely ones run.",
    "two-stage": "A constant-velocity filter, and a bias filter that estimates the acceleration.",
    "imm-bias": "Interacting bias filters on one constant-velocity filter.",
    "iac": "Interacting acceleration compensation: a two-stage filter with no detector.",
    "viterbi-manoeuvre": "The likeliest sequence of acceleration levels, on a trellis with a filter for each survivor.",
    "pda": "Probabilistic data association on one motion model, each track on its own.",
    "ipda": "Integrated PDA: PDA with the probability that the target exists.",
    "jpda": "Joint PDA on one motion model, for tracks that share plots.",
    "imm-pda": "Interacting multiple models with PDA, optionally with a mode for no target.",
    "ipda-pmm": "Integrated PDA with multiple models that share one prediction.",
    "mm-pda": "PDA over a grid of unknown process and measurement noise.",
    "jmma": "Joint association of plots and levels of acceleration.",
    "vd-pda": "Variable-dimension PDA, which starts accelerating filters on sequences that pass four tests.",
    "n-scan": "The optimal Bayesian filter, remembering N scans of plots and M of manoeuvres.",
    "imm-mht": "Multiple hypothesis tracking over interacting multiple models.",
    "vda": "Viterbi data association over a two-stage filter.",
    "pmht": "Probabilistic multi-hypothesis tracking of manoeuvres, on a sliding batch.",
}
_RULES = {
    "gnn": ("assignment", "nearest"),
    "pda": ("association", "independent"),
    "jpda": ("association", "joint_without_swaps"),
}


class Method(NamedTuple):
    filter: "Filter"
    associate: "Rule"


def module_of(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")


def parameters_of(settings: "TrackerSettings") -> Any:
    try:
        return module_of(settings.method).Parameters.model_validate(settings.parameters)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(["tracker.parameters", *map(str, first["loc"])])
        came = f" is {first['input']!r:.60}" if first["type"] != "value_error" else ""
        message = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        raise ValueError(f"{place} of {settings.method}{came}: {message}") from None


def build(config: "Config") -> Method:
    settings, module = config.tracker, module_of(config.tracker.method)
    association = settings.association or module.ASSOCIATIONS[0]
    if association not in module.ASSOCIATIONS:
        reason = getattr(module, "WHY_NOT_OTHERS", "it decides on one plot a look")
        expected = " or ".join(module.ASSOCIATIONS)
        raise ValueError(
            f"{settings.method} cannot use the association {association}, because {reason}; expected {expected}"
        )
    place, name = _RULES[association]
    rule = getattr(importlib.import_module(f"jink_algorithms.{place}"), name)
    parameters = parameters_of(settings)
    built = module.build(config, parameters)
    if hasattr(module, "associate"):
        return Method(built, module.associate(built, parameters, rule))
    return Method(built, lambda stage: rule(stage.contest))
