"""Keep work on many tracks from holding up the event loop, and with it other scenes and the worker's heartbeat."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

MANY = 5000  # tracks


async def politely(tracks: int, work: Callable[[], Result]) -> Result:
    return await asyncio.to_thread(work) if tracks > MANY else work()
