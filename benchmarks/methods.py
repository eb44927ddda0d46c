"""Each method on the recorded scenes, and its memory over 10,000 scans: python -m benchmarks.methods [PART...]"""

import sys
import time
import tracemalloc

from benchmarks.accuracy import score
from benchmarks.endurance import scans
from jink_algorithms.batch import make_batch
from jink_algorithms.config import Config
from jink_algorithms.engine import Engine
from jink_algorithms.methods import METHODS
from jink_service.warmup import warm_up
from tests.support.scenes import DATA, STARING

FOR_CLUTTER = ["imm-ipda", *list(METHODS)[list(METHODS).index("pda") :]]
TERMINAL_SECONDS = 720
SCANS, WINDOW = 10_000, 500


def recorded():
    if not (DATA / "scenes").is_dir():
        print("Skipped: set JINK_SCENES to the folder that holds the recorded scenes.")
        return
    print("| Method | `terminal` | `agile` | `heavy-clutter` | Times real time |\n" + "|---" * 5 + "|")
    for method in FOR_CLUTTER:
        others = [score(scene, "--method", method)["gospa"] for scene in ("agile", "heavy-clutter")]
        started = time.perf_counter()
        row = [score("terminal", "--method", method)["gospa"], *others]
        speed = TERMINAL_SECONDS / (time.perf_counter() - started)
        print(f"| `{method}` |", " | ".join(f"{gospa:.0f}" for gospa in row), f"| {speed:.0f} |", flush=True)


def memory():
    """Python's and numpy's live allocations, at their most in 500 scans, while targets keep coming and going."""
    print("| Method | After 2,000 scans (kB) | After 10,000 (kB) | `bounded` |\n" + "|---" * 4 + "|")
    for method in FOR_CLUTTER:
        warm_up(config := Config.model_validate({"tracker": {"method": method}, "sensors": {"radar": STARING}}))
        tracemalloc.start()
        engine, most = Engine(config), [0] * (SCANS // WINDOW)
        for number, scan in enumerate(scans(SCANS)):
            engine.feed(make_batch(config, "radar", *scan))
            most[number // WINDOW] = max(most[number // WINDOW], tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        print(f"| `{method}` | {most[3] / 1e3:,.0f} | {most[-1] / 1e3:,.0f} | {engine.counters.bounded} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("recorded", "memory"):
        {"recorded": recorded, "memory": memory}[name]()
