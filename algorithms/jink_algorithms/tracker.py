"""The tracker as a library."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from jink_algorithms import smoothers
from jink_algorithms.batch import make_batch
from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_algorithms.updates import Updates, concatenate


class Tracker:
    """Turns plots into tracks. The same batches in the same order always give the same updates.

    `config` has the shape of a configuration file. Tentative tracks are left out unless `tentative` is set.
    """

    def __init__(self, config: Config | Mapping[str, Any] | None = None, *, tentative: bool = False) -> None:
        config = config if isinstance(config, Config) else Config.model_validate(dict(config or {}))
        self._engine = Engine(config, tentative=tentative)

    @property
    def counters(self) -> dict[str, int]:
        """How many batches and plots have come, and how many of them could not be used."""
        return dict(vars(self._engine.counters))

    def feed(
        self,
        sensor: str,
        time: float | None,
        plots: Mapping[str, ArrayLike] | None = None,
        *,
        beam: Mapping[str, float] | None = None,
        position: Sequence[float] | None = None,
    ) -> Updates:
        """Take one batch, with a column for each field of its plots, and return the updates that it completes.

        Raises `BatchError`, having changed nothing, if any of it is unusable.
        """
        return self._engine.feed(make_batch(self._engine.config, sensor, time, plots or {}, beam, position))

    def flush(self) -> Updates:
        """End the data: process whatever was waiting for later plots."""
        return self._engine.flush()

    def tracks(self) -> Updates:
        """The latest update of every living track."""
        return self._engine.tracks()

    def revisits(self) -> list[dict[str, Any]]:
        """When and where to look next, soonest first, tentative tracks included."""
        return self._engine.revisits()

    def smooth(self, updates: Updates | Iterable[Updates], smoother: str = "imm", **parameters: float | str) -> Updates:
        """Updates that this tracker has returned, oldest first, estimated again with the plots that came after them.

        `smoother` is rts, imm, fixed-lag or em. Raises ValueError for another, or for a parameter that it cannot use.
        """
        from jink_algorithms.smoothers.tracks import smooth

        chosen = smoothers.build(self._engine.config, smoother, parameters)
        joined = updates if isinstance(updates, Updates) else concatenate(self._engine.layout, list(updates))
        return smooth(chosen, joined)
