"""Track each recorded scene with its own configuration, and score it: python -m benchmarks.accuracy"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from tests.support.scenes import DATA
from tests.support.service import jink

# The scorer's period and cutoff, and the figures not to exceed.
SCENES = {
    "barcelona": (4, 1000, {"gospa": 110}),
    "terminal": (4, 1000, {"gospa": 165}),
    "agile": (2, 1000, {"gospa": 105}),
    "heavy-clutter": (2, 1000, {"gospa": 155}),
    "joyride": (2.51, 100, {"missed": 0.04, "switches": 6, "false": 0.7}),
    "autoferry": (1.68, 50, {"missed": 0.17, "switches": 4, "false": 1.4}),
}
COLUMNS = ("gospa", "rmse", "missed", "false", "switches", "nees")
MISSTATED, FACTORS, MOST_LOSS = ("terminal", "agile"), (0.5, 2), 0.3


def misstated(path, factor):
    """A configuration file's text, with every sigma multiplied."""
    config = tomllib.loads(path.read_text(encoding="utf-8"))
    for sensor in config["sensors"].values():
        sensor |= {key: value * factor for key, value in sensor.items() if key.startswith("sigma_")}
    return tomli_w.dumps(config)


def report(label, found, goals):
    verdict = ", ".join(f"{name} ≤ {goal}{'' if found[name] <= goal else ' (not met)'}" for name, goal in goals.items())
    print(f"| {label} |", " | ".join(str(found[name]) for name in COLUMNS), f"| {verdict} |", flush=True)


def score(scene, *options, plots=None, factor=1):
    folder, (period, cutoff, _) = DATA / "scenes" / scene, SCENES[scene]
    with tempfile.TemporaryDirectory() as scratch:
        tracks, config = Path(scratch) / "tracks.csv", Path(scratch) / "config.toml"
        config.write_text(misstated(folder / "config.toml", factor), encoding="utf-8")
        done = jink("track", plots or folder / "plots.csv", "--config", config, "-o", tracks, *options)
        done.check_returncode()
        scorer = [sys.executable, DATA.parent / "tools" / "score.py", folder / "truth.csv", tracks]
        return json.loads(subprocess.check_output([*scorer, f"--period={period}", f"--cutoff={cutoff}"]))


def main():
    if not (DATA / "scenes").is_dir():
        print("Skipped: set JINK_SCENES to the folder that holds the recorded scenes.")
        return
    print("| Scene |", " | ".join(COLUMNS), "| Goal |\n|---|" + "---|" * (len(COLUMNS) + 1))
    for scene, (_, _, goals) in SCENES.items():
        found = score(scene)
        report(f"`{scene}`", found, goals)
        for factor in FACTORS if scene in MISSTATED else ():
            goal = {"gospa": round(found["gospa"] * (1 + MOST_LOSS), 1)}
            report(f"`{scene}`, sigmas times {factor}", score(scene, factor=factor), goal)


if __name__ == "__main__":
    main()
