"""The speed and memory of the tracker as a library and of `jink track`, beside its peers: python -m benchmarks.speed

Times are CPU times. Prints rows of: measure, result, must reach, aim for.
"""

import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from jink_algorithms.batch import make_batch
from jink_algorithms.config import Config, TrackerSettings
from jink_algorithms.engine import Engine
from jink_algorithms.filters.imm import Imm
from jink_algorithms.records import PAIR, PLOT, TRACK, VISIT
from tests.support.scenes import DATA, ROTATING, STARING, Traffic, take, tracker

TARGETS, AREA_EACH = 1000, 200e6
SETTLING = 5  # scans that are not timed
SCANS, PEER_SCANS = 40, 10
REPEATS = 5
SECTORS = 32
PERIOD, SIGMA = STARING["scan_period"], STARING["sigma_position"]


def traffic(targets):
    return Traffic(targets, seed=1, radius=math.sqrt(targets * AREA_EACH / math.pi))


def load(targets, scans):
    """A third of the targets turn; there are as many false plots a scan."""
    return list(traffic(targets).scans(scans, clutter=targets))


def timed(steps):
    """The time of each step but the first few, and what the last one gave."""
    times, last, started = [], None, time.thread_time()
    for result in steps:
        times.append(time.thread_time() - started)
        last, started = result, time.thread_time()
    return times[SETTLING:], last


def per_step(steps):
    """The median time of a step, and what the last one gave."""
    times, result = timed(steps)
    return statistics.median(times), result


def best(*runs):
    """For each run, the median time of a step. They take turns, and each step counts at its least disturbed."""
    rounds = [[timed(run())[0] for run in runs] for _ in range(REPEATS)]
    return [float(np.median(np.min(times, axis=0))) for times in zip(*rounds, strict=True)]


def row(measure, result, must="", aim=""):
    print(f"| {measure} | {result} | {must} | {aim} |", flush=True)


def library(scans):
    found = tracker(STARING)
    for moment, plots in scans:
        yield len(found.feed("radar", moment, plots))


def peer_times():
    """For each peer, its seconds a scan and the tracks that it ends with."""
    from benchmarks import peers

    scans = load(TARGETS, PEER_SCANS)
    return {
        "Stone Soup with a pre-gate": per_step(peers.stone_soup(scans, SIGMA)),
        "nrl-tracker with a pre-gate": per_step(peers.nrl_tracker(scans, SIGMA, pre_gate=True)),
    }


def faster_peer():
    """The faster peer's seconds a scan."""
    return min(seconds for seconds, _ in peer_times().values())


def against_trackers():
    scans = load(TARGETS, SCANS)
    ours, tracks = statistics.median_low(per_step(library(scans)) for _ in range(REPEATS))  # the peers run only once
    theirs = peer_times()
    fastest = min(seconds for seconds, _ in theirs.values())
    result = f"{fastest / ours:,.0f}x: {ours * 1e3:.2f} ms a scan, {tracks:,} tracks"
    row("The default tracker against the faster peer", result, "300x", "1,000x")
    for name, (seconds, tracks) in theirs.items():
        row(f"… against {name}", f"{seconds / ours:,.0f}x: {seconds:.2f} s a scan, {tracks:,} tracks")


def imm_steps(points):
    """Mix, predict, update and combine the default modes, for each target. points: (steps, targets, 2)."""
    count, imm = points.shape[1], Imm(TrackerSettings(), 2)
    plots, visits, pairs, tracks = (np.zeros(count, kind) for kind in (PLOT, VISIT, PAIR, TRACK))
    rows, states, modes = np.arange(count), np.zeros((count, imm.width)), np.zeros((count, 3))
    plots["position"][:, :2] = points[0]
    plots["noise"] = pairs["noise"] = SIGMA**2 * np.eye(3)
    visits["row"], visits["first"], visits["last"], visits["interval"] = rows, rows, rows + 1, PERIOD
    visits["due"] = pairs["share"] = 1
    imm.start(plots, states)
    for step in points[1:]:
        pairs["position"][:, :2] = step
        imm.update(imm.predict(states, visits, pairs), visits, pairs, states)
        imm.summarise(states, rows, tracks, modes)
        yield


def against_filterpy():
    from benchmarks.peers import filterpy_imm

    flights = traffic(TARGETS)
    points = np.array([flights.at(PERIOD * k) + flights.noise(TARGETS, SIGMA) for k in range(200)])
    points = np.stack([points.real, points.imag], axis=-1)
    batch, theirs = best(lambda: imm_steps(points), lambda: filterpy_imm(points[:, 0], PERIOD, SIGMA))
    ours = batch / TARGETS
    result = f"{theirs / ours:,.0f}x: {ours * 1e6:.2f} µs a track in a batch of {TARGETS:,}, and {theirs * 1e6:.0f} µs"
    row("One three-mode IMM step against FilterPy's", result, "300x", "1,000x")


def memory(scans):
    """The engine as a worker drives it: its live tracks, and the bytes of its parts in a median scan.

    Scratch is the most that a scan allocates at once, beyond the updates that it returns.
    """
    config = Config.model_validate({"sensors": {"radar": STARING}})
    engine, found = Engine(config), []
    for moment, plots in scans:
        tracemalloc.start()
        updates = engine.feed(make_batch(config, "radar", moment, plots))
        returned = updates._tracks.nbytes + updates._modes.nbytes
        scratch = tracemalloc.get_traced_memory()[1] - returned
        tracemalloc.stop()
        engine.changes()
        table, clutter = engine._table, engine._channels["radar"]._map
        tables = sum(array.nbytes for array in vars(table).values() if isinstance(array, np.ndarray))
        learned = clutter._table.nbytes + sum(samples.nbytes for samples in clutter._samples.items.values())
        found.append((len(table.alive()), tables, scratch, returned, learned))
    return np.median(found[SETTLING:], axis=0)


def scaling():
    few, many = load(TARGETS, SCANS), load(10 * TARGETS, SCANS)
    small, large = best(lambda: library(few), lambda: library(many))
    row("Time a scan at 10,000 targets against 1,000", f"{large / small:.1f}x: {large * 1e3:.0f} ms", "≤ 13x", "10x")
    (tracks, *parts), (_, *more) = memory(few), memory(many)
    row("Memory, likewise", f"{sum(more) / sum(parts):.1f}x: {sum(more) / 1e6:.0f} MB", "≤ 13x", "10x")
    tables, scratch, returned = (part / tracks / 1e3 for part in parts[:3])
    result = f"{tables + scratch:.1f} kB: {tables:.1f} of tables and {scratch:.1f} of scratch"
    row(f"Memory a track, of {tracks:,.0f} with the tentative ones", result, "≤ 4 kB", "1 kB")
    row("… and its share of the updates that a scan returns", f"{returned:.1f} kB")
    row("The clutter map", f"{parts[3] / 1e6:.1f} MB at 1,000 targets, {more[3] / 1e6:.1f} MB at 10,000")


def rotations(columns, sectors):
    """The plots of each rotation, in that many batches."""
    edges = columns["time"].searchsorted(np.arange(1, SCANS * sectors) * PERIOD / sectors)
    batches = [take(columns, rows) for rows in np.split(np.arange(len(columns["time"])), edges)]
    return [batches[first : first + sectors] for first in range(0, len(batches), sectors)]


def rotating(rotations):
    found = tracker(ROTATING | {"max_range": 2 * traffic(TARGETS).radius})
    for batches in rotations:
        yield sum(len(found.feed("radar", None, plots)) for plots in batches)


def sectors():
    columns = traffic(TARGETS).rotations(SCANS, clutter=TARGETS)
    scans, pieces = rotations(columns, 1), rotations(columns, SECTORS)
    whole, cut = best(lambda: rotating(scans), lambda: rotating(pieces))
    result = f"{cut / whole:.2f}x: {cut * 1e3:.1f} and {whole * 1e3:.1f} ms"
    row(f"The same plots in {SECTORS} sector batches a rotation against whole scans", result, "≤ 3x", "1.5x")


def process(arguments, environment):
    """The CPU time of a Python process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def start():
    folder = DATA / "scenes" / "joyride"
    if not folder.is_dir():
        row("`jink track`", "skipped: set JINK_SCENES to the folder that holds the recorded scenes")
        return
    with tempfile.TemporaryDirectory() as scratch:
        # Both processes keep their bytecode, as installed packages do.
        environment = os.environ | {"JINK_CACHE_DIR": scratch, "PYTHONPYCACHEPREFIX": scratch}
        environment |= {"OPENBLAS_NUM_THREADS": "1"}  # its idle threads spin, which would pad both
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        track = ["-m", "jink_api", "track", folder / "plots.csv", "--config", folder / "config.toml"]
        track += ["-o", Path(scratch) / "tracks.csv"]
        bare = ["-c", "import numba, scipy"]
        process(bare, environment)
        first = process(track, environment)
        ours, theirs = np.min([(process(track, environment), process(bare, environment)) for _ in range(REPEATS)], 0)
    result = f"{ours / theirs:.2f}x: {ours:.2f} and {theirs:.2f} s"
    row("`jink track` on `joyride` against importing numba and scipy", result, "≤ 3x", "1.5x")
    row("The first `jink track`, which compiles", f"{first:.0f} s")


def main():
    print("| Measure | Result | Must reach | Aim for |\n|---|---|---|---|")
    for measure in (against_trackers, against_filterpy, scaling, sectors, start):
        measure()


if __name__ == "__main__":
    main()
