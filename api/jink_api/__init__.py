"""The routes, the command line and the Python client. Only the client's names, in `__all__`, are public."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jink_api.client.asynchronous import AsyncClient
    from jink_api.client.blocking import Client, Sender, Subscription
    from jink_api.client.sender import AsyncSender
    from jink_api.client.shapes import Picture, Receipt, Revisit, Scene, ServiceError, Snapshot, Track, Update
    from jink_api.client.subscription import AsyncSubscription

__all__ = [
    "AsyncClient",
    "AsyncSender",
    "AsyncSubscription",
    "Client",
    "Picture",
    "Receipt",
    "Revisit",
    "Scene",
    "Sender",
    "ServiceError",
    "Snapshot",
    "Subscription",
    "Track",
    "Update",
]

_MODULES = {"AsyncClient": "asynchronous", "AsyncSender": "sender", "AsyncSubscription": "subscription"}
_MODULES |= dict.fromkeys(("Client", "Sender", "Subscription"), "blocking")


def __getattr__(name: str) -> object:
    """Import late, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.client.{_MODULES.get(name, 'shapes')}"), name)
