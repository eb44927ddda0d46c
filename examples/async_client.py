"""Stream scans to a service while following its updates.

Usage: python examples/async_client.py [URL]
"""

import asyncio
import os
import sys

from jink_api import AsyncClient, AsyncSubscription

SCENE, LAST = "example-async", 36


async def radar(client: AsyncClient) -> None:
    async with client.sender(SCENE) as sender:
        for time in range(0, LAST + 1, 4):
            await sender.send("radar", time, {"x": [20_000 + 150 * time], "y": [5_000]})


async def display(subscription: AsyncSubscription) -> None:
    async for message in subscription:
        for track in message["tracks"]:
            print(f"{track['time']:.0f} s, track {track['track']}: {track['speed']:.0f} m/s")
            if track["time"] == LAST:
                return


async def main(url: str) -> None:
    async with AsyncClient(url, patience=10) as client:
        await client.create_scene(SCENE, {"sensors": {"radar": {"scan_period": 4, "sigma_position": 30}}})
        async with client.subscribe(SCENE) as subscription:
            await asyncio.gather(radar(client), display(subscription))
        await client.delete_scene(SCENE)


asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else os.environ.get("JINK_URL", "http://127.0.0.1:8000")))
