"""When to try again, and when to give up."""

import asyncio
import contextlib
import math
import random
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from jink_api.client.shapes import ServiceError

PASSING = (429, 502, 503, 504)  # statuses that may not last; the second and last come from gateways
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0


class Setback(Exception):
    """A failure after which it is worth trying again, no sooner than in `after` seconds."""

    def __init__(self, status: int, detail: str, after: float = 0.0) -> None:
        super().__init__(detail)
        self.status, self.detail, self.after = status, detail, after


class Retry:
    """One run of failures, which may last `patience` seconds."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self.reset()

    def reset(self) -> None:
        self._since: float | None = None
        self._pause, self._due = FIRST_PAUSE, 0.0

    @property
    def failing(self) -> bool:
        return self._since is not None

    def failed(self, setback: Setback) -> None:
        """Set the time of the next try, or raise ServiceError if there is to be none."""
        now = time.monotonic()
        self._since = now if self._since is None else self._since
        left = self._since + self._patience - now
        if left <= setback.after:
            spent = f" (gave up after {now - self._since:.1f} s)" if now > self._since else ""
            asked = f" (it asks for a wait of {setback.after:.0f} s)" if setback.after > self._patience > 0 else ""
            raise ServiceError(setback.status, setback.detail + spent + asked) from None
        self._due = now + max(setback.after, min(self._pause * random.uniform(0.5, 1), left))
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    async def wait(self) -> None:
        if (pause := self._due - time.monotonic()) > 0:
            await asyncio.sleep(pause)


def retry_after(header: str) -> float:
    """Seconds, from either form of a Retry-After header (RFC 9110 §10.2.3); 0 if it is neither."""
    with contextlib.suppress(ValueError):
        return max(seconds, 0.0) if math.isfinite(seconds := float(header)) else 0.0
    with contextlib.suppress(ValueError):
        moment = parsedate_to_datetime(header)
        return max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0.0)
    return 0.0
