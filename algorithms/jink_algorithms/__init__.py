"""The mathematics of jink, usable alone on numpy arrays. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jink_algorithms.batch import BatchError
    from jink_algorithms.config import Config
    from jink_algorithms.tracker import Tracker
    from jink_algorithms.updates import Updates

__all__ = ["BatchError", "Config", "Tracker", "Updates"]

_MODULES = {"BatchError": "batch", "Config": "config", "Tracker": "tracker", "Updates": "updates"}


def __getattr__(name: str) -> Any:
    """Import late, so that reading a configuration does not load the compiler."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
