"""Time the dashboard's frames with 2,000 live tracks, while the view is zoomed: python -m benchmarks.dashboard"""

import math
import tempfile
from pathlib import Path

import numpy as np

from tests.support.browser import CHROMIUM, LAPTOP, chromium
from tests.support.scenes import STARING, Traffic
from tests.support.service import Process, Scene, message

TARGETS, AREA_EACH = 2000, 200e6
SETTLING, TIMED = 8, 15  # scans, which come once a second

# Turn the wheel a little on every frame, so that each one is drawn in full.
RECORD = """(canvas) => {
  window.frameTimes = [];
  const step = (time) => {
    const deltaY = frameTimes.push(time) % 40 < 20 ? 2 : -2;
    canvas.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 450, clientY: 400 }));
    requestAnimationFrame(step);
  };
  requestAnimationFrame(step);
}"""


def main():
    if CHROMIUM is None:
        raise SystemExit("This needs chromium on PATH.")
    traffic = Traffic(TARGETS, seed=1, radius=math.sqrt(TARGETS * AREA_EACH / math.pi))
    scans = list(traffic.scans(SETTLING + TIMED, clutter=TARGETS // 2))
    with tempfile.TemporaryDirectory() as scratch, Process(Path(scratch)) as service, chromium() as browser:
        scene = Scene(service, "crowd", {"sensors": {"radar": STARING}})
        scene.feed(scans[:SETTLING])
        page = browser.new_page(viewport=LAPTOP)
        page.goto(service.url)
        page.locator("tbody tr").first.click()
        page.locator("#display").evaluate(RECORD)
        for scan in scans[SETTLING:]:
            scene.post(message(*scan)).raise_for_status()
            page.wait_for_timeout(1000)
        frames, tracks = np.diff(page.evaluate("frameTimes")), page.locator("#count").inner_text()
    median, slow = np.percentile(frames, [50, 95])
    print(f"{tracks} tracks: {1000 / frames.mean():.0f} frames a second")
    print(f"A frame: median {median:.1f} ms, 95th percentile {slow:.1f} ms, longest {frames.max():.0f} ms")


if __name__ == "__main__":
    main()
