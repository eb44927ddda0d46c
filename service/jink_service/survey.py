"""Look over the first plots of a live scene's sensors for the mistakes that a file's would be checked for."""

import numpy as np

from jink_algorithms.batch import QUANTITIES, Batch
from jink_algorithms.config import Config
from jink_algorithms.records import Matrix
from jink_service.files.mistakes import FILE_REMEDY, mistakes_in

FIRST_CHECK = 8  # batches; the check is made again each time that their number doubles
ENOUGH_BATCHES, ENOUGH_PLOTS = 256, 20_000


class Survey:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._samples: dict[str, list[Matrix] | None] = {}

    def check(self, batch: Batch) -> list[str] | None:
        """The warnings about this batch's sensor, if it is time for a check."""
        sample = self._samples.setdefault(batch.sensor, [])
        if sample is None or batch.time is None:
            return None
        empty = np.array([[batch.time if name == "time" else np.nan] for name in QUANTITIES])
        sample.append(batch.values[:, : ENOUGH_PLOTS // FIRST_CHECK] if len(batch) else empty)
        if len(sample) < FIRST_CHECK or len(sample).bit_count() > 1:
            return None
        values = np.hstack(sample)
        if len(sample) >= ENOUGH_BATCHES or 2 * values.shape[1] > ENOUGH_PLOTS:
            self._samples[batch.sensor] = None
        columns = dict(zip(QUANTITIES, values[:, values[0].argsort(kind="stable")], strict=True))
        return [warning.partition(FILE_REMEDY)[0] for warning in mistakes_in({batch.sensor: columns}, self._config)]
