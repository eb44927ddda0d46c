"""Manoeuvre detectors (Pulford §3), which watch the innovations of a constant-velocity Kalman filter.

A method's `Parameters` extend `DetectorParameters`, and `detector_of` turns them into a `Detector`. Its filter keeps
`detector.width` words of each state row as the detector's `memory`, and in its kernels calls:

- `restart(memory, time)` when a track starts, and whenever the estimate is changed by anything but a Kalman update;
- `observe(detector, memory, pair, system, time, work)` for each plot, which returns whether there is an alarm;
- `onset_time(detector, memory)` and `onset_age(memory)` after an alarm, for when the manoeuvre began.
"""

from jink_algorithms.detectors.alarms import WORK, observe
from jink_algorithms.detectors.design import DetectorName, DetectorParameters, detector_of, quiet_mode
from jink_algorithms.detectors.memory import Detector, onset_age, onset_time, restart

__all__ = [
    "WORK",
    "Detector",
    "DetectorName",
    "DetectorParameters",
    "detector_of",
    "observe",
    "onset_age",
    "onset_time",
    "quiet_mode",
    "restart",
]
