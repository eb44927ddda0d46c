"""Read a scenario from a TOML file. The built-in ones are the files beside this one."""

import difflib
from pathlib import Path

from pydantic import ValidationError

from jink_algorithms.simulation.scenario import Scenario
from jink_service.files.decoding import read_toml
from jink_service.problems import BadInput, explain, first_error, show

_FOLDER = Path(__file__).parent
_ALIASES = {"terminal-traffic": "terminal", "harbor": "harbour"}


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def find_scenario(given: str) -> Path:
    """The file that a path or a built-in name stands for."""
    name, known = given.lower().replace("_", "-").replace(" ", "-"), built_in()
    name = _ALIASES.get(name, name)
    if Path(given).is_file() or (name not in known and (Path(given).suffix or Path(given).name != given)):
        return Path(given)
    if name not in known:
        nearest = difflib.get_close_matches(name, known, n=1)
        hint = f'did you mean "{nearest[0]}"? Expected' if nearest else "expected"
        raise BadInput(f"unknown scenario {show(given)}; {hint} a TOML file or one of {', '.join(known)}")
    return known[name]


def load_scenario(path: Path) -> Scenario:
    try:
        return Scenario.model_validate(read_toml(path))
    except ValidationError as error:
        raise BadInput(f"{path}: {explain(first_error(error), 'the scenario')}") from None
