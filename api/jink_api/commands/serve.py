"""`jink serve`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option


class Role(StrEnum):
    ALL = "all"
    API = "api"
    WORKER = "worker"


def _asterix(name: str, metavar: str, purpose: str) -> Any:
    return Option(envvar=f"JINK_ASTERIX_{name}", metavar=metavar, help=purpose, rich_help_panel="ASTERIX")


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
    asterix_in: Annotated[
        list[str] | None, _asterix("IN", "URL", "Take plots from udp://HOST:PORT, unicast or multicast; repeatable.")
    ] = None,
    asterix_out: Annotated[
        list[str] | None, _asterix("OUT", "URL", "Send tracks as CAT062 to udp://HOST:PORT; repeatable.")
    ] = None,
    asterix_scene: Annotated[str, _asterix("SCENE", "NAME", "The scene that they feed and follow.")] = "default",
    asterix_date: Annotated[
        str | None, _asterix("DATE", "DATE", "The first plot's date in UTC, or `today`, to have Unix times.")
    ] = None,
    asterix_source: Annotated[str, _asterix("SOURCE", "SAC-SIC", "The sender that CAT062 names.")] = "0-1",
) -> None:
    """Run the service."""
    from jink_api import server
    from jink_api.feeds import Feeds
    from jink_service.config import load_config

    feeds, scene = None, load_config(config) if config else None
    if asterix_in or asterix_out:
        feeds = Feeds(asterix_in or (), asterix_out or (), asterix_scene, asterix_date, asterix_source)
    server.serve(server.Settings(host, port, data_dir, redis, role.value, scene, feeds=feeds))
