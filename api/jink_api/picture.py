"""Draw a run's plots and tracks."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jink_algorithms.records import DELETED, Matrix
from jink_algorithms.updates import Updates
from jink_service.problems import BadInput

COLOURS = ("#0072b2", "#e69f00", "#cc3311", "#009e73", "#cc79a7", "#56b4e9")  # apart for colour-blind eyes too
MAX_PLOTS = 200_000  # beyond this many they are thinned


class Picture:
    def __init__(self, path: Path, title: str) -> None:
        if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise BadInput(f"{path}: expected the name of a picture, ending in .png, .svg or .pdf")
        self._path, self._title = path, title
        self._plots: list[Matrix] = [np.zeros((0, 2))]
        self._tracks: list[Matrix] = [np.zeros((0, 4))]
        self._mode_names: tuple[str, ...] = ()

    def add(self, plots: Matrix | None, updates: Updates) -> None:
        if plots is not None:
            self._plots.append(plots[:, :2].copy())
        updates = updates._take((updates._tracks["status"] != DELETED) & (updates._tracks["shown"] == 1))
        self._tracks.append(
            np.column_stack([updates._tracks["id"], updates._tracks["mean"][:, :2], updates._modes.argmax(axis=1)])
        )
        self._mode_names = updates._layout.mode_names

    def save(self) -> None:
        plots, tracks = np.concatenate(self._plots), np.concatenate(self._tracks)
        scale, unit = (1000, "km") if len(plots) and np.ptp(plots, axis=0).max() > 5000 else (1, "m")
        figure = Figure(figsize=(10, 10), layout="constrained")
        axes = figure.subplots()
        thinned = plots[:: len(plots) // MAX_PLOTS + 1] / scale
        axes.plot(*thinned.T, ".", color="0.72", markersize=1.5 if len(plots) > 5000 else 4, zorder=1, rasterized=True)
        tracks = tracks[tracks[:, 0].argsort(kind="stable")]
        joined = np.flatnonzero(tracks[1:, 0] == tracks[:-1, 0])
        segments: Any = np.stack([tracks[joined, 1:3], tracks[joined + 1, 1:3]], axis=1) / scale
        colours = [COLOURS[int(mode) % len(COLOURS)] for mode in tracks[joined + 1, 3]]
        axes.add_collection(LineCollection(segments, colors=colours, linewidths=1.4, capstyle="round"))
        keys = [
            Line2D([], [], color=COLOURS[index % len(COLOURS)], label=name)
            for index, name in enumerate(self._mode_names)
        ]
        axes.legend(
            handles=[*keys, Line2D([], [], color="0.72", marker=".", linestyle="", label="plot")], loc="upper right"
        )
        axes.set(xlabel=f"east, {unit}", ylabel=f"north, {unit}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(f"{self._title}: {len(np.unique(tracks[:, 0]))} tracks, by most probable mode", parse_math=False)
        figure.savefig(self._path, dpi=130)
