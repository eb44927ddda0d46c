"""Manoeuvre detectors (Pulford §3), which watch the innovations of a constant-velocity Kalman filter.

A method's `Parameters` extend `DetectorParameters`, and `detector_of` turns them into a `Detector`. Its filter keeps
`detector.width` words of each state row as the detector's `memory`, and in its kernels calls:

- `restart(memory, time)` when a track starts, and whenever the estimate is changed by anything but a Kalman update;
- `observe(detector, memory, pair, system, time, work)` for each plot, which returns whether there is an alarm;
- `onset_time(detector, memory)` and `onset_age(memory)` after an alarm, for when the manoeuvre began.
"""

from jink_algorithms.detectors.alarms import WORK as WORK
from jink_algorithms.detectors.alarms import observe as observe
from jink_algorithms.detectors.design import DetectorName as DetectorName
from jink_algorithms.detectors.design import DetectorParameters as DetectorParameters
from jink_algorithms.detectors.design import detector_of as detector_of
from jink_algorithms.detectors.design import quiet_mode as quiet_mode
from jink_algorithms.detectors.memory import Detector as Detector
from jink_algorithms.detectors.memory import onset_age as onset_age
from jink_algorithms.detectors.memory import onset_time as onset_time
from jink_algorithms.detectors.memory import restart as restart
