"""Run coroutines for blocking callers, on a thread that goes on sending and answering pings between their calls."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import CancelledError, wait
from typing import Any, TypeVar

T = TypeVar("T")


class Bridge:
    def __init__(self) -> None:
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._lock, self.closed = threading.Lock(), False
        self._thread = threading.Thread(target=self._serve, name="jink-client", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:  # which cancels whatever is left
            runner.run(self._closing.wait())

    def run(self, work: Coroutine[Any, Any, T], stop: threading.Event | None = None) -> T:
        """Ctrl-C cancels the work. So do `stop` and `close`, which raise CancelledError."""
        with self._lock:
            if self.closed:
                work.close()
                raise RuntimeError("the client is closed")
            future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            while not wait([future], 0.1).done:
                if future.cancelled() or (stop is not None and stop.is_set()):
                    raise CancelledError
            return future.result()
        finally:
            future.cancel()

    def close(self) -> None:
        with self._lock:
            if not self.closed:
                self.closed = True
                self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()
