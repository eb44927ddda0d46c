"""Run a service process: its Redis, its worker and its HTTP server, started and stopped in order."""

import asyncio
import contextlib
import errno
import gc
import signal
import socket
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import cast

import uvicorn
from redis.exceptions import OutOfMemoryError

from jink_algorithms.config import Config
from jink_api.app import create_app
from jink_api.feeds import Feeds
from jink_api.guard import Policy
from jink_api.state import Service
from jink_api.terminal import telling_of_compilation
from jink_service.address import Address
from jink_service.connection import UNAVAILABLE, Connection, TooFewReplicas
from jink_service.embedded import EmbeddedServer
from jink_service.hub import Hub
from jink_service.limits import Limits
from jink_service.logs import log, start_logging
from jink_service.problems import BadInput, Problem
from jink_service.scenes import Scenes
from jink_service.warmup import warm_up, warm_up_default
from jink_service.worker import Worker

REDIS_PATIENCE = 10.0  # seconds for an outside server to answer at the start


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 8000
    data_dir: Path = Path("jink-data")
    redis: Address | None = None
    role: str = "all"
    config: Config | None = None  # of the scene `default`
    limits: Limits = field(default_factory=Limits)
    feeds: Feeds | None = None
    policy: Policy = field(default_factory=Policy)
    replicas: int = 0
    json_logs: bool = False


def serve(settings: Settings, companion: Callable[[str], Awaitable[None]] | None = None) -> None:
    """Serve until a signal comes. A `companion` is run alongside, with the service's address."""
    start_logging(settings.json_logs)
    if settings.replicas and not settings.redis:
        raise BadInput("--replicas needs --redis URL; the embedded server has none")
    if settings.role != "all" and not settings.redis:
        raise BadInput(f"--role {settings.role} needs --redis URL, a server that the other processes can share")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        listener = stack.enter_context(_bind(settings.host, settings.port))
        settings.policy.check_address(listener.getsockname()[0])
        if settings.feeds:
            settings.feeds.bind(stack)
        embedded = None if settings.redis else stack.enter_context(EmbeddedServer(settings.data_dir))
        if settings.role != "api":
            _compile(settings.config or Config())
        loop = uvicorn.Config("", log_config=None).get_loop_factory()
        with asyncio.Runner(loop_factory=loop) as runner:
            runner.run(_run(settings, listener, embedded, companion))


def _bind(host: str, port: int) -> socket.socket:
    """Take the port at once, so that a busy one is known before the wait for the compiler. It listens only later."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            raise BadInput(
                f"port {port} on {host} is in use; stop what has it, or choose another with --port"
            ) from None
        raise BadInput(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    return listener


def _compile(config: Config) -> None:
    with telling_of_compilation(log.info):
        warm_up_default()
        warm_up(config)


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Stop, and do not raise the signal again afterwards: the worker and Redis have yet to be stopped."""
        self.force_exit, self.should_exit = self.should_exit, True


async def _run(
    settings: Settings,
    listener: socket.socket,
    embedded: EmbeddedServer | None,
    companion: Callable[[str], Awaitable[None]] | None,
) -> None:
    async with contextlib.AsyncExitStack() as stack:
        scenes = await _open(settings, settings.redis or Address(cast(EmbeddedServer, embedded).url), stack)
        host, port = listener.getsockname()[:2]
        # A worker that restarts in the same place takes its old name, and so its scenes back at once.
        name = "embedded" if embedded else f"{socket.gethostname()}/{host}:{port}"
        hub = Hub(scenes.connection)
        service = Service(
            scenes, hub, None if settings.role == "api" else Worker(scenes, name, hub), settings.role != "worker"
        )
        stack.push_async_callback(service.hub.close)
        if embedded:
            stack.callback(asyncio.create_task(embedded.supervise()).cancel)
        config = uvicorn.Config(
            create_app(service, settings.policy),
            lifespan="off",
            log_config=None,
            access_log=False,
            ws_per_message_deflate=False,  # it would cut the rate of sending fortyfold
            ws_max_size=settings.limits.message_bytes,
            ws_ping_timeout=None,  # a sender that never reads cannot answer pings
            timeout_graceful_shutdown=2,
        )
        server, url = _Server(config), f"http://{f'[{host}]' if ':' in host else host}:{port}"

        def run_alongside(work: Awaitable[None]) -> None:
            """The service stops when this ends, and raises its error if it has one."""
            task = asyncio.ensure_future(work)
            task.add_done_callback(lambda _: setattr(server, "should_exit", True))
            stack.push_async_callback(_finish, task)

        if service.worker:
            run_alongside(working := asyncio.create_task(service.worker.run()))
            stack.push_async_callback(service.worker.stop, working)
        if settings.feeds:
            await settings.feeds.start(service, stack, run_alongside)
        # The compiler's objects live for ever, and a collection that walked them would stall a batch for 0.1 s.
        gc.freeze()
        listener.listen(2048)
        log.info("jink is ready at %s", url)
        if companion:
            run_alongside(companion(url))
        await server.serve([listener])


async def _finish(task: "asyncio.Future[None]") -> None:
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await task


async def _open(settings: Settings, address: Address, stack: contextlib.AsyncExitStack) -> Scenes:
    """Wait for Redis, and see that the scene `default` exists."""
    deadline = asyncio.get_running_loop().time() + REDIS_PATIENCE
    while True:
        try:
            scenes = Scenes(Connection(await address.connect(stack), settings.replicas), settings.limits)
            await scenes.names()
            if settings.config:
                await scenes.put("default", settings.config)
            else:
                with contextlib.suppress(Problem, OutOfMemoryError, TooFewReplicas):  # no reason not to start
                    await scenes.create("default", Config())
            for risk in await scenes.connection.risks():
                log.warning(risk)
        except UNAVAILABLE as error:
            if asyncio.get_running_loop().time() > deadline:
                raise BadInput(f"Redis cannot be used (it must be Redis 7 or Valkey): {error}") from None
            await asyncio.sleep(0.2)
        else:
            return scenes
