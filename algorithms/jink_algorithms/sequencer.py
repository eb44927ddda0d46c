"""Put the looks of all sensors in one order, and keep a wild clock from moving the scene's."""

from collections.abc import Iterator

import numpy as np

from jink_algorithms.batch import MAX_JUMP
from jink_algorithms.counters import Counters
from jink_algorithms.feeds import Clock, Feed, Look, RotatingFeed
from jink_algorithms.ledger import Shelf
from jink_algorithms.records import NEVER, SECOND, Records, join, ticks

JUMP = ticks(MAX_JUMP)
TAKEOVER = 30 * SECOND  # for how long the others must be silent before one sensor's new clock is taken
# What one sensor may have waiting for its clock to move on, or held for it to agree.
MAX_BATCHES, MAX_PLOTS = 5000, 500_000


def _full(shelf: Shelf) -> bool:
    return len(shelf) >= MAX_BATCHES or shelf.rows >= MAX_PLOTS


def _times(shelf: Shelf) -> Records:
    return np.concatenate([reports["time"] for reports in shelf.items.values()])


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
        jumped, before = self._jumped(feed, reports), self.latest
        if jumped.any():
            feed.held.add(reports[jumped])
            reports = reports[~jumped]
        if len(reports):
            self._queue(feed, reports)
        for other in self.feeds.values() if self.latest > before else ():
            if other is not feed and other.held:  # the old clock is still going
                self._drop(other.held.clear())
        yield from self._ready(flushing=False)

    def flush(self) -> Iterator[Look | None]:
        """Yield the looks at all that is waiting. What is held counts only if it spans several scans."""
        for feed in self.feeds.values():
            if feed.held and self._in_step(feed) and np.ptp(_times(feed.held)) > feed.period * 3 // 2:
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
        # A queue fills only if the clock has all but stopped, and a batch that moves it a scan on will empty it.
        if _full(feed.waiting) and reports["time"].max() < self.latest + feed.period:
            self._drop([reports])
        else:
            feed.admit(reports, self._horizon(feed))
            if feed.clock.first == NEVER and feed.clock.latest != NEVER:
                feed.clock.first = int(reports["time"][0])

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
        """When a sensor's next look will be, if it is worth waiting for. At the start, so is one not yet heard."""
        if flushing or len(self.feeds) == 1:
            return None
        firsts = [other.clock.first for other in self.feeds.values() if other.clock.first != NEVER]
        return feed.owed() if max(feed.clock.latest, min(firsts, default=NEVER)) >= self._horizon(feed) else None

    def _has_rival(self, feed: Feed) -> bool:
        """Whether another sensor is keeping the scene's time."""
        return any(
            other is not feed and other.clock.latest >= self._horizon(other) > NEVER for other in self.feeds.values()
        )

    def _reach(self, feed: Feed) -> int:
        """How far ahead a sensor may go unquestioned: not far, if that would make another one late."""
        return min(max(TAKEOVER, 3 * feed.period), JUMP) if self._has_rival(feed) else JUMP

    def _jumped(self, feed: Feed, reports: Records) -> Records:
        """Which reports are too far from the clock as those before them left it."""
        times, latest, reach = reports["time"], self.latest, self._reach(feed)
        if not isinstance(feed, RotatingFeed):
            return np.full(len(times), latest != NEVER and not -JUMP <= int(times[-1]) - latest <= reach)
        latest = int(times[0]) if latest == NEVER else latest
        jumped: Records = (times < latest - JUMP) | (times > latest + reach)
        if jumped.any():  # a batch may well be longer than that with no gap in it
            for index, time in enumerate(times.tolist()):
                jumped[index] = not -JUMP <= time - latest <= reach
                latest = latest if jumped[index] else max(latest, time)
        return jumped

    def _in_step(self, feed: Feed) -> bool:
        return self.latest - feed.clock.latest <= JUMP

    def _judge_jump(self, feed: Feed, time: int) -> Iterator[Look | None]:
        """Follow or drop the held reports, now that the sensor's next batch has come with this `time`."""
        times = _times(feed.held)
        if -JUMP <= time - self.latest <= self._reach(feed) or np.abs(times - time).min() > JUMP or _full(feed.held):
            self._drop(feed.held.clear())
            return
        others = (other.held for other in self.feeds.values() if other is not feed and other.held)
        seconded = any(np.abs(_times(held) - time).min() <= TAKEOVER for held in others)
        alone = self._in_step(feed) and not self._has_rival(feed)
        if time != times[0] and (alone or seconded or time - times[0] > TAKEOVER):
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
