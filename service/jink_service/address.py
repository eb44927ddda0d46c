"""Where Redis is, from a URL: one server, the primary of a Sentinel group, or a cluster."""

import contextlib
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ResponseError

from jink_service.problems import BadInput

_PORTS = {"": 6379, "cluster": 6379, "sentinel": 26379}
_EXPECTED = "redis://HOST:PORT, redis+cluster://HOST:PORT,HOST:PORT, redis+sentinel://HOST:PORT,HOST:PORT/GROUP"
_OPTIONS: dict[str, Any] = {
    "retry": Retry(NoBackoff(), 0),  # an append whose answer was lost must not be sent again behind the sender's back
    "socket_timeout": 5,
    "socket_connect_timeout": 2,
    "max_connections": 8192,  # each scene holds one in a blocking read
    "protocol": 2,
}


class Address:
    """No message quotes the URL, which may hold a password."""

    def __init__(self, url: str) -> None:
        scheme, _, rest = url.partition("://")
        scheme, _, self._kind = scheme.lower().partition("+")
        try:
            if scheme not in ("redis", "rediss", "unix") or self._kind not in _PORTS:
                raise ValueError
            self._read(scheme, rest)
        except ValueError:
            raise BadInput(
                f"the Redis URL is not usable; expected {_EXPECTED} or unix://PATH, "
                "with rediss for TLS and with a password's punctuation percent-encoded"
            ) from None

    def _read(self, scheme: str, rest: str) -> None:
        parts = urlsplit(f"//{rest}")
        login, at, hosts = parts.netloc.rpartition("@")
        nodes, path = [urlsplit(f"//{host}") for host in hosts.split(",")], parts.path
        self._nodes = [(node.hostname or "localhost", node.port or _PORTS[self._kind]) for node in nodes]
        if self._kind == "sentinel":
            group, _, database = path.strip("/").partition("/")
            self._group, path = unquote(group), f"/{database}"
        if (self._kind == "sentinel" and not self._group) or (len(nodes) > 1 and not self._kind):
            raise ValueError
        self._options: dict[str, Any] = _OPTIONS | dict(
            parse_url(f"{scheme}://{login}{at}{nodes[0].netloc}{path}?{parts.query}")
        )
        for name in ("host", "port", "connection_class"):
            self._options.pop(name, None)
        if scheme == "unix":
            self._options["unix_socket_path"] = self._options.pop("path", "")
        self._options["ssl"] = scheme == "rediss"

    async def connect(self, stack: contextlib.AsyncExitStack) -> Any:
        """A client, which `stack` will close. A plain URL that names a node of a cluster gives the whole cluster."""
        try:
            if self._kind == "sentinel":
                return self._primary(stack)
            if self._kind != "cluster":
                server = Redis(host=self._nodes[0][0], port=self._nodes[0][1], **self._options)
                stack.push_async_callback(server.aclose)
                if not await _is_clustered(server):
                    return server
            nodes = [ClusterNode(*node) for node in self._nodes]
            # The first nodes are kept, because in Kubernetes their names outlive the addresses that they report.
            cluster = RedisCluster(startup_nodes=nodes, dynamic_startup_nodes=False, **self._options)
        except TypeError as error:
            raise BadInput(f"the Redis URL has an option that is not known: {str(error).split()[-1]}") from None
        stack.push_async_callback(cluster.aclose)
        return await cluster.initialize()

    def _primary(self, stack: contextlib.AsyncExitStack) -> Any:
        options = dict(self._options)
        login = {name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")}
        group: Any = Sentinel(self._nodes, sentinel_kwargs=options | login | {"db": 0, "socket_timeout": 1})
        for sentinel in group.sentinels:
            stack.push_async_callback(sentinel.aclose)
        primary = group.master_for(self._group, **options)
        stack.push_async_callback(primary.aclose)
        return primary


async def _is_clustered(server: Any) -> bool:
    try:
        return bool((await server.info("cluster")).get("cluster_enabled"))
    except ResponseError:  # this user may not ask
        return False
