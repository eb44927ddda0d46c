"""The conditions over which `jink compare` sweeps a scenario."""

import math
from typing import NamedTuple

from pydantic import ValidationError

from jink_algorithms.simulation.scenario import Scenario
from jink_service.problems import BadInput, explain, first_error, show

MOST_VALUES = 20


class Axis(NamedTuple):
    option: str
    setting: str
    title: str
    expected: str


CLUTTER = Axis("--clutter", "clutter_density", "Clutter density", "false plots per m², such as 1e-7,3e-7,1e-6")
DETECTION = Axis("--detection", "detection_probability", "Detection probability", "probabilities, such as 0.6,0.8,0.95")


def variations(scenario: Scenario, axis: Axis, text: str) -> dict[float, Scenario]:
    """The scenario at each of an option's values, in rising order."""
    try:
        values = sorted(set(map(float, text.split(","))))
    except ValueError:
        values = []
    if not 2 <= len(values) <= MOST_VALUES or not all(math.isfinite(value) and 0 <= value <= 1 for value in values):
        raise BadInput(f"{axis.option} is {show(text)}; expected 2 to {MOST_VALUES} different {axis.expected}")
    try:
        return {value: scenario.varied(**{axis.setting: value}) for value in values}
    except ValidationError as error:
        raise BadInput(f"{axis.option}: {explain(first_error(error), 'the scenario')}") from None
