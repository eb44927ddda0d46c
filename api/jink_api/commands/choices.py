"""Read `--methods`, such as `kalman:model=singer:noise=3,imm`, into a configuration for each."""

import re
import tomllib
from typing import Any

from jink_algorithms.config import Config
from jink_service.config import parse_config
from jink_service.problems import BadInput, show

_EXAMPLE = "imm-ipda,kalman:model=singer:noise=3"


def configs_for(text: str, base: Config) -> dict[str, Config]:
    """By label. The base's own parameters and association are kept only for its own method."""
    labels: list[str] = []
    for piece in _split(text, ","):
        if labels and "=" in _split(piece, ":")[0]:  # parameters may be separated by commas too
            labels[-1] += f":{piece}"
        else:
            labels.append(piece)
    if not labels:
        raise BadInput(f"--methods is empty; expected names such as {_EXAMPLE}")
    configs = {}
    for label in labels:
        if label in configs:
            raise BadInput(f"--methods has {show(label)} twice; expected each once, or with different parameters")
        try:
            configs[label] = _configure(label, base)
        except BadInput as error:
            raise BadInput(f"--methods {show(label)}: {str(error).removeprefix('the configuration: ')}") from None
    return configs


def _configure(label: str, base: Config) -> Config:
    name, *options = _split(label, ":")
    data = base.model_dump(mode="json", exclude_unset=True)
    tracker = data.setdefault("tracker", {})
    if name != base.tracker.method:
        tracker |= {"method": name, "parameters": {}, "association": None}
    for option in options:
        key, equals, value = (part.strip() for part in option.partition("="))
        if not equals:
            raise BadInput(f"{show(option)} has no value; expected NAME=VALUE, as in {_EXAMPLE}")
        (tracker if key == "association" else tracker.setdefault("parameters", {}))[key] = _value(value)
    return parse_config(data)


def _value(text: str) -> Any:
    """As in TOML, except that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"-?(\.\d+|\d+\.)", text) else text


def _split(text: str, separator: str) -> list[str]:
    """The pieces between separators that are outside brackets."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == separator and not depth:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces if piece.strip(" \t\n:")]
