"""The one tracker loop: predict, gate, associate, update, manage."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jink_algorithms import dwells, existence, methods
from jink_algorithms.acceptance import accept
from jink_algorithms.association import Contest, Stage
from jink_algorithms.batch import Batch, BatchError
from jink_algorithms.channel import Channel
from jink_algorithms.config import MAX_SENSORS, Config
from jink_algorithms.counters import Counters
from jink_algorithms.feeds import Look
from jink_algorithms.forecast import carry_to
from jink_algorithms.gating import gate
from jink_algorithms.ledger import Ledger
from jink_algorithms.records import CLOCK_JUMP, DELETED, NEVER, SECOND, Indices, Matrix, Records, Vector, Words, words
from jink_algorithms.revisit import plan_revisits
from jink_algorithms.sequencer import Sequencer
from jink_algorithms.table import Table
from jink_algorithms.updates import Layout, Updates, concatenate
from jink_algorithms.view import View, coverage_of, rules_of
from jink_algorithms.visits import reschedule, schedule_first, select


class Changes(NamedTuple):
    """What must be stored, on top of the earlier changes, for a tracker to be restored exactly."""

    summary: dict[str, Any]
    arrays: dict[str, Words | None]
    ids: Indices
    records: Words
    ended: Indices


class Engine:
    """A scene's tracks and sensors. `Tracker` is its public face; the service also stores and restores it.

    Without `tentative`, it returns only the tracks that have been confirmed.
    """

    def __init__(
        self,
        config: Config,
        summary: dict[str, Any] | None = None,
        arrays: dict[str, Words] | None = None,
        records: Words | None = None,
        tentative: bool = True,
    ) -> None:
        self.config, self._rules, self._tentative = config, rules_of(config), tentative
        self._filter, self._associate = methods.build(config)
        self.layout = Layout(config.axes, self._filter.mode_names, config.anchor)
        self.counters = Counters(**summary["counters"]) if summary else Counters()
        self._next_id: int = summary["next_id"] if summary else 1
        self._ledger, self._sequencer = Ledger(arrays), Sequencer(self.counters)
        self._channels: dict[str, Channel] = {}
        self._coverage = np.zeros((0, 6))
        rotating = sum(sensor.rotating for sensor in config.sensors.values())
        self._table = Table(len(self.layout.mode_names), rotating, self._filter.width)
        saved = {sensor["name"]: sensor for sensor in summary["sensors"]} if summary else {}
        for name in [*saved, *(name for name in config.sensors if name not in saved)]:
            self._add_channel(name, saved.get(name))
        self._steered = next((channel for channel in self._channels.values() if channel.sensor.steered), None)
        if records is not None and len(records):
            self._table.load(records)

    @property
    def time(self) -> float | None:
        latest = self._sequencer.latest
        return None if latest == NEVER else latest / SECOND

    @property
    def shown(self) -> int:
        """How many confirmed or coasting tracks there are."""
        return int(self._table.tracks["shown"][self._table.alive()].sum())

    @property
    def size(self) -> int:
        """The rows in use: a bound on the tracks that there are, tentative ones included."""
        return self._table.count

    @property
    def track_bytes(self) -> int:
        return 8 * int(self._table.records(self._table.alive()[:0]).shape[1])

    @property
    def sensors(self) -> dict[str, dict[str, Any]]:
        """Where each sensor is, and the latest time that it has reported."""
        return {name: channel.whereabouts() for name, channel in self._channels.items()}

    @property
    def served(self) -> float | None:
        """When the steered sensor last made a dwell for a track."""
        return None if not self._steered or self._steered.watch.served == NEVER else self._steered.watch.served / SECOND

    def misfits(self, least: int) -> dict[str, float]:
        """For sensors with that many plots on tracks, their scatter as a multiple of what the stated noise gives."""
        watches = {name: channel.watch for name, channel in self._channels.items()}
        return {name: float(np.exp(watch.misfit / 2)) for name, watch in watches.items() if watch.fitted >= least}

    def noise_scales(self) -> dict[str, float]:
        """What each sensor's stated position errors are being multiplied by."""
        return {name: channel.noise_scale for name, channel in self._channels.items()}

    def locate(self, batch: Batch) -> tuple[Matrix, Vector]:
        """Where the plots of the batch just fed are in the scene, and where its sensor was."""
        reports = self._channels[batch.sensor].convert(batch)
        return reports["position"][:-1], reports["site"][-1]

    def revisits(self) -> list[dict[str, Any]]:
        return dwells.schedule(self.config, self._copy(self._table.alive()), self.time, self.sensors, self.served)

    def feed(self, batch: Batch) -> Updates:
        if batch.time is None:
            return self.flush()
        if batch.sensor not in self._channels:
            if len(self._channels) >= MAX_SENSORS:
                raise BatchError("sensor", f"is one too many; a scene has at most {MAX_SENSORS}")
            self._add_channel(batch.sensor, None)
        channel = self._channels[batch.sensor]
        self.counters.batches += 1
        self.counters.plots += len(batch)
        updates = self._run(self._sequencer.admit(channel.feed, channel.convert(batch)))
        return concatenate(self.layout, [updates, self.flush()]) if batch.flush else updates

    def flush(self) -> Updates:
        return self._run(self._sequencer.flush())

    def tracks(self) -> Updates:
        return self._copy(self._chosen(self._table.alive()))

    def end(self, reason: int, track: int | None = None) -> Updates:
        """Delete one track, or all."""
        rows = self._table.alive()
        if track is not None:
            rows = rows[self._table.tracks["id"][rows] == track]
        self._table.tracks["status"][rows], self._table.tracks["reason"][rows] = DELETED, reason
        return self._publish(rows)

    def retuned(self, config: Config) -> "Engine":
        """This scene under a configuration that `obstacle` has allowed. Its changes must just have been taken."""
        if not self.counters.batches:
            return Engine(config, tentative=self._tentative)
        arrays = {name: words(array) for name, array in self._ledger.arrays.items()}
        return Engine(config, self._summary(), arrays, self._table.records(self._table.alive()), self._tentative)

    def changes(self) -> Changes:
        return Changes(self._summary(), self._ledger.changes(), *self._table.changes())

    def _summary(self) -> dict[str, Any]:
        sensors = [channel.saved() for channel in self._channels.values()]
        return {"counters": vars(self.counters), "next_id": self._next_id, "sensors": sensors}

    def _add_channel(self, name: str, saved: dict[str, Any] | None) -> None:
        channel = Channel(name, len(self._channels), self.config, self._ledger, self.counters, saved)
        self._channels[name], self._sequencer.feeds[name] = channel, channel.feed
        self._coverage = np.vstack([self._coverage, [*channel.watch.site, *coverage_of(channel.sensor)]])

    def _run(self, looks: Iterable[Look | None]) -> Updates:
        updates: list[Updates] = []
        for look in looks:
            if look is None:
                updates.append(self.end(CLOCK_JUMP))
                for channel in self._channels.values():
                    channel.forget()
            else:
                updates += self._look(look)
        return concatenate(self.layout, updates)

    def _look(self, look: Look) -> list[Updates]:
        channel, table, rules, counters = self._channels[look.sensor], self._table, self._rules, self.counters
        view, plots = channel.open(look, self._coverage)
        self._coverage[channel.radar.number, :3] = view.site
        tracks, crossings, radar = table.tracks[: table.count], table.crossings, channel.radar

        visits, expired = select(tracks, crossings, table.changed, rules, radar, view)
        updates = [self._publish_timeouts(expired)] if len(expired) else []
        if not len(visits) and not len(plots):
            return updates
        pairs, doubled, crowded = gate(tracks, crossings, visits, plots, rules, radar, view)
        pairs = channel.thin(visits, pairs, plots)
        predictions = self._filter.predict(table.states, visits, pairs)

        contest = Contest(*existence.weigh(tracks, visits, pairs, plots, rules, radar), len(plots))
        stage = Stage(contest, visits, pairs, plots, predictions, tracks, table.states, table.changed)
        wanted = existence.resolve(visits, pairs, plots, contest, self._associate(stage))
        channel.note(tracks, visits, pairs, plots)

        self._filter.update(predictions, visits, pairs, table.states)
        due, sound = existence.record(tracks, table.states, visits, pairs, plots, rules)
        self._filter.summarise(table.states, sound, tracks, table.modes)

        confirmed, failed = existence.judge(tracks, due, visits, len(plots), rules)
        if test := self.config.tracker.acceptance:
            confirmed += accept(tracks, due, test, self._ledger)
        if channel.sensor.rotating:
            channel.watch.rotation = reschedule(tracks, crossings, table.changed, visits, plots, radar, view)
        updates += self._conclude(due, channel)  # first, because starting tracks reuses the rows of those that ended
        updates += self._conclude(self._start_tracks(channel.close(plots, wanted, view), channel, view), channel)

        counters.bounded += int(np.count_nonzero(visits["bounded"]))
        counters.doubled, counters.crowded = counters.doubled + doubled, counters.crowded + crowded
        counters.confirmed, counters.failed = counters.confirmed + confirmed, counters.failed + failed
        return updates

    def _conclude(self, rows: Indices, channel: Channel) -> list[Updates]:
        """Plan the revisits of these tracks, and publish them."""
        if not len(rows):
            return []
        aiming = self._steered or channel
        plan_revisits(self._table.tracks, rows, aiming.policy, np.array(aiming.watch.site), aiming.site.axes)
        updates = self._publish(rows)
        return [updates] if len(updates) else []

    def _start_tracks(self, plots: Records, channel: Channel, view: View) -> Indices:
        """Begin a tentative track at each plot that may be unclaimed; return their rows."""
        table, chosen = self._table, (plots["free"] > channel.least_free).nonzero()[0]
        if table.count + len(chosen) > self.config.tracker.max_tracks:
            room = max(self.config.tracker.max_tracks - len(table.alive()), 0)
            self.counters.unstarted += max(len(chosen) - room, 0)
            chosen = chosen[:room]
        if not len(chosen):
            return chosen
        plots, new = plots.take(chosen), table.append(len(chosen))
        rows = np.arange(new.start, new.stop)
        existence.begin(plots, table.tracks[new], self._next_id, self._rules.axes)
        self._next_id += len(plots)
        self._filter.start(plots, table.states[new])
        self._filter.summarise(table.states, rows, table.tracks, table.modes)
        if channel.sensor.rotating:
            schedule_first(table.tracks[new], table.crossings[new], plots, channel.radar, view)
        return rows

    def _publish(self, rows: Indices) -> Updates:
        updates = self._copy(self._chosen(rows))
        self._table.remember(rows)
        return updates

    def _chosen(self, rows: Indices) -> Indices:
        return rows if self._tentative else rows[self._table.tracks["shown"][rows] == 1]

    def _copy(self, rows: Indices) -> Updates:
        return Updates(self.layout, self._table.tracks.take(rows), self._table.modes.take(rows, axis=0))

    def _publish_timeouts(self, rows: Indices) -> Updates:
        """These tracks as they would have stood at the moment when they ran out of time."""
        tracks = self._table.tracks
        for row in rows.tolist():
            carry_to(
                tracks[row : row + 1], int(max(tracks["hit_time"][row] + self._rules.max_coast, tracks["time"][row]))
            )
        return self._publish(rows)
