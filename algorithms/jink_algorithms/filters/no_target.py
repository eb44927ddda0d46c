"""IMM with one more mode, for a track that has no target behind it (Bar-Shalom, Chang and Blom; Pulford §5.5).

That mode is never detected. Every other leads to it at the rate 1 / `lifetime`, and it leads nowhere, so it needs no
estimate, and its probability follows the recursion of `existence.py`. The state is IMM's, given that there is a target.
"""

from jink_algorithms.config import TrackerSettings
from jink_algorithms.filters.imm import Imm
from jink_algorithms.records import Indices, Matrix, Records

NO_TARGET = "no-target"


class ImmOrNoTarget(Imm):
    def __init__(self, settings: TrackerSettings, axes: int) -> None:
        super().__init__(settings, axes)
        self.mode_names = (*self.mode_names, NO_TARGET)

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        super().summarise(states, rows, tracks, modes)
        target = tracks["confidence"][rows]
        modes[rows, :-1] *= target[:, None]
        modes[rows, -1] = 1 - target
