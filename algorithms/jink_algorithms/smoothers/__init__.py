"""The registry of smoothers, which estimate a track's updates again with the plots that came after them.

A smoother's module is named after it, and is imported only when it is used. It has `Parameters`, a `Section` in which
None follows from the preset, and `build(config, parameters)`, which returns a `Smoother`.
"""

import importlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

from jink_algorithms.config import Config

if TYPE_CHECKING:
    from jink_algorithms.smoothers.passes import Estimates, Run

SMOOTHERS = ("rts", "imm", "fixed-lag", "em")


class Smoother(NamedTuple):
    estimate: "Callable[[Run], Estimates]"
    mode_names: tuple[str, ...]  # empty if it leaves the filter's modes as they are


def build(config: Config, name: str, parameters: Mapping[str, Any]) -> Smoother:
    """Raises ValueError for an unknown name or an unusable parameter. Compiles nothing."""
    if name not in SMOOTHERS:
        raise ValueError(f'unknown smoother "{str(name)[:80]}"; expected one of {", ".join(SMOOTHERS)}')
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    try:
        checked = module.Parameters.model_validate(dict(parameters))
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        place = f"{first['loc'][0]} of {name} is {first['input']!r:.60}" if first["loc"] else name
        raise ValueError(f"{place}: {message}") from None
    smoother: Smoother = module.build(config, checked)
    return smoother


def from_text(config: Config, text: str) -> Smoother:
    """As a command line or a query gives it: `imm`, or with parameters, `rts:model=singer,noise=3`."""
    name, _, rest = text.partition(":")
    settings = (setting.partition("=") for setting in rest.split(",") if setting)
    return build(config, name, {key.strip(): value.strip() for key, _, value in settings})
