// What there is to draw. Ages are in data time, by each sensor's own clock, so that a replay looks alike at any speed.

import { styleOf } from "./palette.js";

const TRAIL = 60; // points
const SCANS_KEPT = 3;
const DEFAULT_PERIOD = 4;
const MOST_BATCHES = 3000; // for each sensor
const MOST_PLOTS = 20000;
const NO_MODE = styleOf(0, "");

export class Picture {
  tracks = new Map(); // id → {id, update, mode, trail}
  sensors = new Map(); // name → {name, position, config, time, batches}
  modes = new Map(); // name → style, in order of appearance
  version = 0; // rises with every change
  epoch = 0; // rises when everything is forgotten
  onupdate = () => {};

  clear() {
    for (const map of [this.tracks, this.sensors, this.modes]) map.clear();
    this.version++;
    this.epoch++;
    if (this.scene) this.describe(this.scene);
  }

  describe(scene) {
    this.scene = scene;
    for (const name of Object.keys(scene.sensors)) this.#sensor(name);
    this.version++;
  }

  apply({ tracks, left = [], batch }) {
    for (const update of tracks) {
      if (update.status === "deleted") this.tracks.delete(update.track);
      else this.#move(update);
      this.onupdate(update);
    }
    for (const id of left) this.tracks.delete(id);
    if (batch) this.#addBatch(batch);
    this.version++;
  }

  /** Give a track the trail that it had before the page was opened. */
  backfill(track, history) {
    const earlier = history.filter((update) => update.time < track.trail[0].time);
    track.trail = [...earlier.map((update) => this.#point(update)), ...track.trail].slice(-TRAIL);
    this.version++;
  }

  style(mode) {
    if (!this.modes.has(mode)) this.modes.set(mode, styleOf(this.modes.size, mode));
    return this.modes.get(mode);
  }

  #move(update) {
    const point = this.#point(update);
    const track = this.tracks.get(update.track) ?? { id: update.track, trail: [] };
    if (track.trail.push(point) > TRAIL) track.trail.shift();
    this.tracks.set(track.id, Object.assign(track, { update, mode: point.mode }));
  }

  /** A point of a trail, with the most probable mode. */
  #point({ time, x, y, modes }) {
    let [best, mode] = [-1, NO_MODE];
    for (const [name, probability] of Object.entries(modes ?? {})) {
      const style = this.style(name);
      if (probability > best) [best, mode] = [probability, style];
    }
    return { time, x, y, mode };
  }

  #sensor(name) {
    const sensor = this.sensors.get(name) ?? { name, position: [0, 0, 0], batches: [], plots: 0 };
    sensor.position = this.scene?.sensors[name]?.position ?? sensor.position;
    sensor.config = this.scene?.config.sensors?.[name] ?? {};
    sensor.period = sensor.config.scan_period ?? DEFAULT_PERIOD;
    sensor.memory = SCANS_KEPT * sensor.period;
    this.sensors.set(name, sensor);
    return sensor;
  }

  #addBatch(batch) {
    const sensor = this.#sensor(batch.sensor);
    const { batches } = sensor;
    if (batch.time == null) return;
    Object.assign(sensor, { time: batch.time, position: batch.position, plots: sensor.plots + batch.x.length });
    batches.push(batch);
    const expired = () => Math.abs(sensor.time - batches[0].time) >= sensor.memory;
    while (batches.length > 1 && (expired() || batches.length > MOST_BATCHES || sensor.plots > MOST_PLOTS)) {
      sensor.plots -= batches.shift().x.length;
    }
  }
}
