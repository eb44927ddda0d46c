"""What multiple hypotheses buy over the default, and at what cost: python -m benchmarks.hypotheses [SEEDS]"""

import csv
import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.accuracy import COLUMNS, score
from jink_algorithms.comparison.pairing import pair
from jink_algorithms.comparison.running import simulated, yardstick_for
from jink_algorithms.engine import Engine
from jink_algorithms.methods import DEFAULT
from jink_algorithms.updates import concatenate
from jink_service.scenarios import find_scenario, load_scenario
from tests.support.scenes import DATA

METHODS = (DEFAULT, "imm-mht")
# The last two tell what is owed to holding a missed track for longer from what is owed to the hypotheses.
VARIANTS = {
    f"`{DEFAULT}`": {},
    "`imm-mht`": {"method": "imm-mht"},
    f"`{DEFAULT}`, `delete = 0.01`": {"delete": 0.01},
    "`imm-mht`, `search_looks = 0`": {"method": "imm-mht", "parameters": {"search_looks": 0}},
}
SEEDS = 24
SETTLED = 5  # scans; a briefer change of track is noise in the pairing of neighbours


def switches(updates, trial):
    """How often a target's track id changes for good."""
    tracks = updates._tracks[np.lexsort((updates._tracks["time"], updates._tracks["id"]))]
    paired, count = pair(tracks, trial.sightings, trial.yardstick).update, 0
    for target in range(len(trial.truth)):
        ids = tracks["id"][paired[(trial.sightings.target == target) & (paired >= 0)]].tolist()
        settled = [track for track, run in itertools.groupby(ids) if len(list(run)) >= SETTLED]
        count += sum(a != b for a, b in itertools.pairwise(settled))
    return count


def fly(config, run):
    """Switches, the sum of squared GOSPA and its count, processor seconds, and bounded visits."""
    engine, started = Engine(config), time.process_time()
    updates = concatenate(engine.layout, [*map(engine.feed, run.batches(engine)), engine.flush()])
    seconds, shown = time.process_time() - started, updates._take(updates._tracks["shown"] == 1)
    return switches(shown, run.trial), *run.trial.tally(shown)["gospa"].sum(axis=1), seconds, engine.counters.bounded


def identities(seeds):
    columns = ("Switches", "Seeds with fewer, more", "GOSPA, m", "Processor s a run", "Bounded visits a run")
    print(f"| Scenario, {seeds} seeds | Method |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 2) + "|")
    for name in ("crossing", "formation"):
        scenario = load_scenario(find_scenario(name))
        yardstick = yardstick_for(scenario, 0.0, scenario.duration, None, scenario.axes)
        runs, counts = [simulated(scenario, seed, yardstick) for seed in range(seeds)], []
        for label, settings in VARIANTS.items():
            tracker = scenario.model_dump(exclude_unset=True).get("tracker", {}) | settings
            config = scenario.varied(tracker=tracker).config
            switched, squared, sightings, seconds, bounded = np.array([fly(config, run) for run in runs]).T
            gospa = np.sqrt(squared.sum() / sightings.sum())
            counts.append(switched)
            against = f"{switched.sum():.0f} | {np.sum(switched < counts[0])}, {np.sum(switched > counts[0])}"
            cost = f"{np.median(seconds):.2f} | {bounded.mean():.1f}"
            print(f"| `{name}` | {label} | {against} | {gospa:.1f} | {cost} |", flush=True)


def clutter():
    source = DATA / "scenes" / "heavy-clutter" / "plots.csv"
    if not source.is_file():
        print("Skipped heavy-clutter: set JINK_SCENES to the folder that holds the recorded scenes.")
        return
    print("| `heavy-clutter` | Method |", " | ".join(COLUMNS), "|\n" + "|---" * (len(COLUMNS) + 2) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        bare = Path(scratch) / "plots.csv"
        with source.open(newline="") as given, bare.open("w", newline="") as made:
            rows = csv.DictReader(given)
            writer = csv.DictWriter(made, [name for name in rows.fieldnames if name != "amplitude"], "", "ignore")
            writer.writeheader()
            writer.writerows(rows)
        for (label, plots), method in itertools.product({"No amplitudes": bare, "Amplitudes": source}.items(), METHODS):
            found = score("heavy-clutter", "--method", method, plots=plots)
            print(f"| {label} | `{method}` |", " | ".join(str(found[name]) for name in COLUMNS), "|", flush=True)


def main():
    identities(int(sys.argv[1]) if len(sys.argv) > 1 else SEEDS)
    print()
    clutter()


if __name__ == "__main__":
    main()
