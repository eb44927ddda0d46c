"""Put the looks of all sensors in one order, and keep a wild clock from moving the scene's."""

from collections.abc import Iterator

import numpy as np

from jink_algorithms.batch import MAX_JUMP
from jink_algorithms.counters import Counters
from jink_algorithms.feeds import Clock, Feed, Look, RotatingFeed
from jink_algorithms.records import NEVER, SECOND, Records, join, ticks

JUMP = ticks(MAX_JUMP)
TAKEOVER = 30 * SECOND  # how long a sensor that never shared the scene's clock must be alone before its own is taken
MAX_HELD = 1000  # batches


class Sequencer:
    def __init__(self, counters: Counters) -> None:
        self.feeds: dict[str, Feed] = {}
        self._counters = counters

    @property
    def latest(self) -> int:
        """The scene's clock: the latest time that any sensor has reported."""
        return max((feed.clock.latest for feed in self.feeds.values()), default=NEVER)

    def admit(self, feed: Feed, reports: Records) -> Iterator[Look | None]:
        """Take in a batch, and yield the looks that it completes. None says that the scene's clock starts again."""
        if feed.held:
            yield from self._judge_jump(feed, int(reports["time"][0 if isinstance(feed, RotatingFeed) else -1]))
        jumped = self._jumped(feed, reports)
        if jumped.any():
            feed.held.add(reports[jumped])
            reports = reports[~jumped]
        if len(reports):
            self._queue(feed, reports)
            for other in self.feeds.values():
                if other is not feed and other.held and not self._in_step(other):
                    self._drop(other.held.clear())
        yield from self._ready(flushing=False)

    def flush(self) -> Iterator[Look | None]:
        """Yield the looks at everything that is waiting or held."""
        for feed in self.feeds.values():
            if feed.held and self._in_step(feed):
                yield from self._follow_jump(feed.held.clear(), feed)
            self._drop(feed.held.clear())
        yield from self._drain()

    def _drain(self) -> Iterator[Look]:
        yield from self._ready(flushing=True)
        for feed in sorted(self.feeds.values(), key=lambda feed: feed.clock.latest):
            if look := feed.finish():
                yield look

    def _delay(self) -> int:
        return max((feed.delay for feed in self.feeds.values()), default=0)

    def _horizon(self, feed: Feed) -> int:
        """How far behind the scene a sensor may be: one that sends whole scans is always a scan behind."""
        return self.latest - self._delay() - feed.period * 5 // 4

    def _queue(self, feed: Feed, reports: Records) -> None:
        feed.admit(reports, self._horizon(feed))

    def _ready(self, flushing: bool) -> Iterator[Look]:
        """The complete looks in time order. They wait for a rotating sensor that is behind, but not silent."""
        settled = self.latest - (0 if flushing else self._delay())
        while True:
            times = {name: time for name, feed in self.feeds.items() if (time := feed.next_time(flushing)) is not None}
            order = {
                name: time
                for name, feed in self.feeds.items()
                if (time := times.get(name, self._awaited(feed, flushing))) is not None
            }
            name = min(order, key=order.__getitem__, default=None)
            if name not in times or times[name] > settled:
                return
            yield self.feeds[name].take()

    def _awaited(self, feed: Feed, flushing: bool) -> int | None:
        return None if flushing or feed.clock.latest < self._horizon(feed) else feed.owed()

    def _jumped(self, feed: Feed, reports: Records) -> Records:
        """Which reports are over ten minutes from the clock as those before them left it."""
        times, latest = reports["time"], self.latest
        if not isinstance(feed, RotatingFeed):
            return np.full(len(times), latest != NEVER and abs(int(times[-1]) - latest) > JUMP)
        latest = int(times[0]) if latest == NEVER else latest
        jumped: Records = np.abs(times - latest) > JUMP
        if jumped.any():  # a batch may well be longer than that with no gap in it
            for index, time in enumerate(times.tolist()):
                jumped[index] = abs(time - latest) > JUMP
                latest = latest if jumped[index] else max(latest, time)
        return jumped

    def _in_step(self, feed: Feed) -> bool:
        return self.latest - feed.clock.latest <= JUMP

    def _judge_jump(self, feed: Feed, time: int) -> Iterator[Look | None]:
        """Follow or drop the held reports, now that the sensor's next batch has come with this `time`."""
        times = np.concatenate([reports["time"] for reports in feed.held.items.values()])
        if abs(time - self.latest) <= JUMP or np.abs(times - time).min() > JUMP or len(feed.held) >= MAX_HELD:
            self._drop(feed.held.clear())
        elif self._in_step(feed) or time - times[0] > TAKEOVER:
            held = feed.held.clear()
            if isinstance(feed, RotatingFeed):
                reports = join(held)
                wild = reports["time"] > time + JUMP
                self._drop([reports[wild]])
                held = [reports[~wild]]
            yield from self._follow_jump(held, feed)

    def _follow_jump(self, held: list[Records], feed: Feed) -> Iterator[Look | None]:
        if held[0]["time"][-1] < self.latest:
            yield from self._drain()
            yield None
            for other in self.feeds.values():
                other.waiting.clear()
                other.clock = Clock()
        for reports in held:
            self._queue(feed, reports)
        for other in self.feeds.values():  # sensors that came back after the same gap
            if other.held and all(
                abs(reports["time"][-1] - self.latest) <= JUMP for reports in other.held.items.values()
            ):
                for reports in other.held.clear():
                    self._queue(other, reports)

    def _drop(self, held: list[Records]) -> None:
        self._counters.wild += sum(int(np.count_nonzero(reports["heartbeat"] == 0)) for reports in held)
