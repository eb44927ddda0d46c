"""`jink serve`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option


class Role(StrEnum):
    ALL = "all"
    API = "api"
    WORKER = "worker"


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def _access(name: str, metavar: str | None, purpose: str) -> Any:
    variable = f"JINK_{name.upper().replace('-', '_')}"
    return Option(f"--{name}", envvar=variable, metavar=metavar, help=purpose, rich_help_panel="Access")


def _asterix(name: str, metavar: str, purpose: str) -> Any:
    return Option(envvar=f"JINK_ASTERIX_{name}", metavar=metavar, help=purpose, rich_help_panel="ASTERIX")


def serve(
    config: Annotated[
        Path | None, Option(envvar="JINK_CONFIG", help="The configuration of the scene `default`.")
    ] = None,
    host: Annotated[str, Option(envvar="JINK_HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        Option(envvar="JINK_PORT", min=0, max=65535, help="By default 8000; for a worker, any that is free."),
    ] = None,
    data_dir: Annotated[Path, Option(envvar="JINK_DATA_DIR", help="Where the embedded Valkey keeps its data.")] = Path(
        "jink-data"
    ),
    redis: Annotated[
        str | None, Option(envvar="JINK_REDIS", metavar="URL", help="Use this Redis or Valkey instead.")
    ] = None,
    role: Annotated[
        Role, Option(envvar="JINK_ROLE", help="What this process does; the others need --redis.")
    ] = Role.ALL,
    replicas: Annotated[
        int, Option(envvar="JINK_REPLICAS", min=0, help="Acknowledge only what this many of Redis's replicas have.")
    ] = 0,
    limit: Annotated[
        list[str] | None, Option(envvar="JINK_LIMIT", metavar="NAME=VALUE", help="Change a limit; repeatable.")
    ] = None,
    log_format: Annotated[LogFormat, Option(envvar="JINK_LOG_FORMAT")] = LogFormat.TEXT,
    keys: Annotated[Path | None, _access("keys", "FILE", "Ask callers for one of the keys in this TOML file.")] = None,
    no_keys: Annotated[bool, _access("no-keys", None, "Listen beyond loopback even with no keys.")] = False,
    allow_host: Annotated[
        list[str] | None, _access("allow-host", "NAME", "A name by which the service is reached; repeatable.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, _access("allow-origin", "ORIGIN", "A site whose pages may use it, by CORS; repeatable.")
    ] = None,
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
    from jink_api.guard import Policy
    from jink_service.access import load_keys
    from jink_service.address import Address
    from jink_service.config import load_config
    from jink_service.limits import parse_limits

    feeds, scene = None, load_config(config) if config else None
    if asterix_in or asterix_out:
        feeds = Feeds(asterix_in or (), asterix_out or (), asterix_scene, asterix_date, asterix_source)
    settings = server.Settings(
        host=host,
        port=(0 if role == Role.WORKER else 8000) if port is None else port,
        data_dir=data_dir,
        redis=Address(redis) if redis else None,
        role=role.value,
        config=scene,
        limits=parse_limits(limit or ()),
        feeds=feeds,
        policy=Policy(load_keys(keys) if keys else (), tuple(allow_host or ()), tuple(allow_origin or ()), no_keys),
        replicas=replicas,
        json_logs=log_format == LogFormat.JSON,
    )
    server.serve(settings)
