"""Time jink beside Stone Soup, and a recording through the service: python -m benchmarks.speed"""

import math
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.peers import stone_soup
from tests.support.scenes import DATA, STARING, Traffic, tracker
from tests.support.service import Process, Scene, jink

TARGETS, AREA_EACH = 1000, 200e6
SETTLING = 5  # scans that are not timed


def load(targets, scans):
    """A third of the targets turn; there are as many false plots a scan."""
    return list(Traffic(targets, seed=1, radius=math.sqrt(targets * AREA_EACH / math.pi)).scans(scans, clutter=targets))


def library(scans):
    found = tracker(STARING)
    for moment, plots in scans:
        yield len(found.feed("radar", moment, plots))


def per_scan(steps):
    """The median time of a step, and what the last one gave."""
    times, started = [], time.perf_counter()
    for result in steps:
        times.append((time.perf_counter() - started, result))
        started = time.perf_counter()
    return statistics.median(seconds for seconds, _ in times[SETTLING:]), times[-1][1]


def replay():
    folder = DATA / "scenes" / "barcelona"
    if not folder.is_dir():
        print("Skipped the replay: set JINK_SCENES to the folder that holds the recorded scenes.")
        return
    with tempfile.TemporaryDirectory() as scratch, Process(Path(scratch)) as service:
        started = time.perf_counter()
        options = ("--url", service.url, "--scene", "barcelona", "--config", folder / "config.toml", "--speed", "max")
        jink("replay", folder / "plots.csv", *options).check_returncode()
        seconds, scene = time.perf_counter() - started, Scene(service, "barcelona").get()
    plots = scene["counters"]["plots"]
    print(
        f"Barcelona, {plots:,} plots, `jink replay` whole process: {seconds:.2f} s, {900 / seconds:.0f} times real time"
    )


def main():
    scans = load(TARGETS, 40)
    ours, our_tracks = per_scan(library(scans))
    theirs, their_tracks = per_scan(stone_soup(scans[:10], STARING["sigma_position"]))
    print(f"jink:       {ours * 1e3:8.1f} ms a scan, {our_tracks} tracks")
    print(f"Stone Soup: {theirs * 1e3:8.1f} ms a scan, {their_tracks} tracks: {theirs / ours:.0f} times as long")
    replay()


if __name__ == "__main__":
    main()
