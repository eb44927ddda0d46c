"""200 faults while a scene is streamed: python -m benchmarks.chaos [SEED]"""

import sys
import tempfile
from pathlib import Path

from tests.support import chaos

FAULTS = 200

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        expected, got, faults, counters = chaos.run(Path(folder), FAULTS, int(sys.argv[1]) if sys.argv[1:] else 1)
    print(", ".join(f"{fault} × {count}" for fault, count in sorted(faults.items())))
    print(
        f"{counters['batches']:,} batches, of which {counters['duplicate_batches']} were sent again after being stored."
    )
    print(
        f"{len(got):,} updates came, and `jink track` gives {len(expected):,}. Equal, bit for bit: {got == expected}."
    )
    sys.exit(got != expected)
