"""`jink serve`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Role(StrEnum):
    ALL = "all"
    API = "api"
    WORKER = "worker"


def serve(
    config: Annotated[
        Path | None, Option(envvar="JINK_CONFIG", help="The configuration of the scene `default`.")
    ] = None,
    host: Annotated[str, Option(envvar="JINK_HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(envvar="JINK_PORT", min=0, max=65535)] = 8000,
    data_dir: Annotated[Path, Option(envvar="JINK_DATA_DIR", help="Where the embedded Valkey keeps its data.")] = Path(
        "jink-data"
    ),
    redis: Annotated[
        str | None, Option(envvar="JINK_REDIS", metavar="URL", help="Use this Redis or Valkey instead.")
    ] = None,
    role: Annotated[
        Role, Option(envvar="JINK_ROLE", help="What this process does; the others need --redis.")
    ] = Role.ALL,
) -> None:
    """Run the service."""
    from jink_api import server
    from jink_service.config import load_config

    server.serve(server.Settings(host, port, data_dir, redis, role.value, load_config(config) if config else None))
