"""Steer a phased array through a real service, adaptively and at fixed rates: python -m benchmarks.steering"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.scenes import DATA
from tests.support.service import Process

FIXED = (1.5, 2.0, 2.5, 3.0)


def main():
    radar, flights = DATA.parent / "tools" / "steer.py", DATA / "flights" / "benchmark.csv"
    if not flights.is_file():
        print("Skipped: set JINK_SCENES to the folder that holds the benchmark flights.")
        return
    print("| Revisits | Interval, s | Lost | Pointing error, m |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, Process(Path(scratch)) as service:
        for fixed in (None, *FIXED):
            command = [
                sys.executable,
                radar,
                service.url,
                flights,
                "--runs=20",
                *([f"--fixed={fixed}"] if fixed else []),
            ]
            found = json.loads(subprocess.check_output(command))
            name = f"Fixed at {fixed} s" if fixed else "Adaptive, the default"
            print(f"| {name} | {found['interval']} | {found['lost']:.1%} | {found['rmse']} |", flush=True)


if __name__ == "__main__":
    main()
