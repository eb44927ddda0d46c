"""All that the tracker knows of one sensor."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jink_algorithms import methods
from jink_algorithms.background import places_of, set_background
from jink_algorithms.batch import Batch
from jink_algorithms.clutter import ClutterMap
from jink_algorithms.config import MAX_SENSORS, Config
from jink_algorithms.counters import Counters
from jink_algorithms.feeds import NO_PLOTS, SLACK, STEPS, Clock, Look, RotatingFeed, ScanFeed
from jink_algorithms.geodesy import locate
from jink_algorithms.ledger import Ledger, Shelf
from jink_algorithms.misfit import misfit
from jink_algorithms.plots import accuracy_of, convert
from jink_algorithms.records import NEVER, SECOND, Flags, Matrix, Records, join
from jink_algorithms.revisit import policy_of
from jink_algorithms.scatter import Trails, rescale, scale_of
from jink_algorithms.thresholds import raise_thresholds, survival
from jink_algorithms.view import View, radar_of, rules_of

SEARCH_TIME = 30.0  # seconds that a steered sensor is taken to need to find a new target
MISFIT_MEMORY = 2000  # plots
_NOT_LEARNED = np.zeros((0, 3))


@dataclass
class Watch:
    """What the looks so far have left behind."""

    looks: int = 0
    plots: int = 0
    time: int = NEVER
    unseen: float = 0.0  # seconds' worth of new targets that it has yet to find
    served: int = NEVER  # the time of its latest dwell for a track
    misfit: float = 0.0  # the mean log of its recent plots' squared errors from prediction, over its stated noise
    fitted: int = 0  # how many plots that has taken in
    sigmas: list[float] = field(default_factory=list)  # the stated noise, against which the next two were measured
    runs: float = 0.0  # fading sums: of straight runs of plots, and of the logs of their variances over the stated one
    roughness: float = 0.0
    phase_time: int = NEVER
    phase: float = 0.0
    rotation: int = 0  # the measured scan period
    site: list[float] = field(default_factory=list)  # as of the latest look
    reported_site: list[float] = field(default_factory=list)  # as of the latest batch, if it moves


class Channel:
    def __init__(
        self, name: str, number: int, config: Config, ledger: Ledger, counters: Counters, saved: dict[str, Any] | None
    ) -> None:
        sensor, key = config.sensor(name), str(number)
        rotating = sorted(other for other, figures in config.sensors.items() if figures.rotating)
        self.sensor, self.site = sensor, locate(sensor, config.anchor)
        self.radar = radar_of(sensor, number, rotating.index(name) if sensor.rotating else -1, config.axes)
        # A plot less likely than this to be unclaimed starts no track; a steered sensor pays for each in dwells.
        self.least_free = 0.5 if sensor.steered else 0.05
        self.policy = policy_of(config, sensor)
        clock = Clock(**saved["clock"]) if saved else Clock()
        self.feed = (RotatingFeed if sensor.rotating else ScanFeed)(name, key, sensor, ledger, clock, counters)
        home = self.site.position.tolist()
        self.watch = Watch(**saved["watch"]) if saved else Watch(rotation=self.radar.period)
        if not self.watch.reported_site:
            self.watch.site = home
        self._accuracy, self._rules, self._counters = accuracy_of(sensor, config), rules_of(config), counters
        self._birth_density, self._looks_per_scan = config.tracker.birth_density, STEPS if sensor.rotating else 1
        self._open = Shelf(ledger, f"open/{key}")  # plots that a track may still claim
        self._seen = Shelf(ledger, f"seen/{key}", of_plots=False)  # a hash of each plot at the time of the latest scan
        self._map = None
        if sensor.clutter_density is None:
            self._map = ClutterMap(ledger, key, config.tracker.clutter_cell, self._looks_per_scan)
        sigmas = [float(sigma or 0) for sigma in (sensor.sigma_range, sensor.sigma_azimuth, sensor.sigma_position)]
        learns = config.tracker.method == methods.DEFAULT if sensor.learn_noise is None else sensor.learn_noise
        if sigmas != self.watch.sigmas or not learns:
            self.watch.sigmas, self.watch.runs, self.watch.roughness = sigmas, 0.0, 0.0
        self._trails = Trails(ledger, key, self._rules) if learns else None
        self._stated, self._scale = self.radar, 1.0

    @property
    def noise_scale(self) -> float:
        """What its stated position errors are being multiplied by."""
        return scale_of(self.watch.runs, self.watch.roughness)

    def saved(self) -> dict[str, Any]:
        return {"name": self.feed.name, "clock": vars(self.feed.clock), "watch": vars(self.watch)}

    def whereabouts(self) -> dict[str, Any]:
        latest = self.feed.clock.latest
        return {"position": self.watch.site, "time": None if latest == NEVER else latest / SECOND}

    def convert(self, batch: Batch) -> Records:
        if batch.position is not None:
            self.watch.reported_site = list(batch.position)
        site = self.watch.reported_site
        return convert(batch, self._accuracy, self.site._replace(position=np.array(site)) if site else self.site)

    def open(self, look: Look, coverage: Matrix) -> tuple[View, Records]:
        """Begin a look: its view, and the plots that tracks may claim in it."""
        watch, plots, blind = self.watch, look.plots, look.blind
        if look.site is not None:
            watch.site = look.site.tolist()
        if not self.sensor.rotating:
            plots = self._drop_repeats(look)
            unaimed = self.sensor.steered and math.isnan(look.beam[0])
            if unaimed or (look.time == watch.time and (not self.sensor.steered or len(plots) < len(look.plots))):
                blind = (NEVER, look.time)  # more of a scan that has had its misses, or no dwell at all
        elif len(plots):
            east, north, _ = (plots["position"][-1] - watch.site).tolist()
            watch.phase_time, watch.phase = int(plots["time"][-1]), math.atan2(east, north)
        self._count_look(look.time)
        self._scale_noise(plots)
        site = np.array(watch.site)
        view = View(
            look.time,
            site,
            self.site.axes,
            *look.beam,
            *blind,
            watch.phase_time,
            watch.phase,
            watch.rotation,
            look.final,
            coverage,
        )
        if len(plots):
            plots["serial"] = np.arange(watch.plots + 1, watch.plots + 1 + len(plots)) * MAX_SENSORS + self.radar.number
            watch.plots += len(plots)
            self._set_background(plots, view, own=False)
        return view, join([*self._open.clear(), plots]) if self._open else plots

    def thin(self, visits: Records, pairs: Records, plots: Records) -> Records:
        """The pairs that pass each gate's detection threshold, if that adapts."""
        most = self.sensor.gate_plots
        return pairs if most is None else raise_thresholds(visits, pairs, plots, most, survival(self._accuracy))

    def close(self, plots: Records, wanted: Flags, view: View) -> Records:
        """End a look: keep the plots that a track may yet claim, learn from the rest, and return those."""
        if self.sensor.rotating and not view.final:
            kept = wanted | (plots["time"] >= view.time - 2 * (self.radar.period // SLACK))
            if kept.any():
                self._open.add(plots.take(kept.nonzero()[0]))
                plots = plots.take((~kept).nonzero()[0])
        if self._map is not None:
            self._map.learn(places_of(plots, view), plots["free"].copy(), self.watch.looks)
            if self.watch.looks <= 2 * self._looks_per_scan:  # too soon to do without what these plots show
                self._set_background(plots, view, own=True)
        return plots

    def note(self, tracks: Records, visits: Records, pairs: Records, plots: Records) -> None:
        """Learn what a look's outcome shows of the sensor, before the tracks take it in."""
        watch = self.watch
        if self.sensor.steered and (visits["aimed"] == 1).any():
            watch.served = watch.time
        total, count = misfit(tracks, visits, pairs)
        if count:
            watch.fitted, total = watch.fitted + count, total + 2 * count * math.log(self._scale)
            watch.misfit += (total - count * watch.misfit) / max(min(watch.fitted, MISFIT_MEMORY), count)
        if self._trails is not None and len(pairs):
            watch.runs, watch.roughness = self._trails.follow(
                tracks, visits, plots, self._scale, watch.runs, watch.roughness
            )

    def forget(self) -> None:
        """Drop what belongs to the old clock."""
        self._open.clear()
        if self._trails is not None:
            self._trails.clear()
        self.watch.time = self.watch.served = self.watch.phase_time = NEVER

    def _scale_noise(self, plots: Records) -> None:
        """Put the learned noise in place of the stated, for this look."""
        scale, stated = self.noise_scale, self._stated
        if scale != self._scale:
            self.radar = stated._replace(error=stated.error * scale, error_slope=stated.error_slope * scale)
            self._scale = scale
        if scale != 1.0 and len(plots):
            rescale(plots, scale)

    def _count_look(self, time: int) -> None:
        """Targets pile up unseen while the sensor is not looking, and each look finds its share of them."""
        watch, lifetime = self.watch, self._rules.lifetime
        missed = (1 - min(self.radar.detection, 0.9)) ** (1 / self._looks_per_scan)
        elapsed = (time - watch.time) / SECOND
        if self.sensor.steered:  # a dwell finds only those in its beam
            missed = math.exp(-elapsed / SEARCH_TIME)
        if elapsed > 0:
            watch.unseen = min(watch.unseen * missed + elapsed, lifetime)
        watch.looks, watch.time = watch.looks + (time > watch.time or self.sensor.steered), time

    def _set_background(self, plots: Records, view: View, own: bool) -> None:
        learned = _NOT_LEARNED
        if self._map is not None:
            weights = plots["free"].copy() if own else np.zeros(len(plots))
            learned = self._map.density(places_of(plots, view), weights, self.watch.looks - (not own))
        births = self._birth_density * max(self.watch.unseen, self.sensor.period)
        set_background(plots, learned, births, self._rules, self.radar)

    def _drop_repeats(self, look: Look) -> Records:
        """The scan's plots, less those that an earlier batch with the same time has brought."""
        plots = look.plots if len(look.plots) else NO_PLOTS
        hashes = (
            (plots["position"].view(np.uint64) * np.array([3, 5, 7], np.uint64))
            .sum(axis=1, keepdims=True)
            .view(np.int64)
        )
        earlier = self._seen.clear()
        if look.time == self.watch.time and earlier:
            new = ~np.isin(hashes[:, 0], earlier[0])
            self._counters.doubled += len(plots) - int(np.count_nonzero(new))
            plots, hashes = plots[new], np.concatenate([earlier[0], hashes[new]])[-100_000:]
        if len(hashes):
            self._seen.add(hashes)
        return plots
