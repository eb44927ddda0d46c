"""Read a scene's configuration from a TOML file or from a request."""

from pathlib import Path

from pydantic import ValidationError

from jink_algorithms.config import Config
from jink_service.files.decoding import read_toml
from jink_service.problems import BadInput, explain, first_error


def parse_config(data: object) -> Config:
    try:
        return Config.model_validate(data)
    except ValidationError as error:
        raise explain(first_error(error), "the configuration") from None


def load_config(path: Path, method: str | None = None) -> Config:
    """The configuration in a file, with another `method` if one is given."""
    data = read_toml(path)
    if method and isinstance(data.setdefault("tracker", {}), dict):
        data["tracker"]["method"] = method
    try:
        return parse_config(data)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
