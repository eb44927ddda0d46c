// The selected track: its figures now, and its history.

import { readHistory } from "./api.js";
import { Chart } from "./chart.js";
import { $, element, mark, setChildren, setText } from "./dom.js";
import * as format from "./format.js";
import { INK } from "./palette.js";
import { errorEllipse } from "./symbols.js";

const MOST_UPDATES = 150;

export class Detail {
  id = null;
  #picture = null;
  #epoch = null;
  #updates = [];

  get latest() {
    return this.#updates.at(-1);
  }

  /** Whether the picture has started afresh since the track was chosen, so that its id may mean another. */
  get outdated() {
    return this.id !== null && this.#picture.epoch !== this.#epoch;
  }

  async open(feed, id) {
    const track = feed?.picture.tracks.get(id);
    this.id = track ? id : null;
    $("detail").hidden = !track;
    if (!track) return;
    const updates = (this.#updates = [track.update]);
    [this.#picture, this.#epoch] = [feed.picture, feed.picture.epoch];
    feed.picture.onupdate = (update) => {
      if (update.track === id && updates.push(update) > MOST_UPDATES) updates.shift();
    };
    this.render();
    const history = await readHistory(feed.name, id).catch(() => []);
    updates.unshift(...history.filter(({ time }) => time < updates[0].time));
    updates.splice(0, updates.length - MOST_UPDATES);
    this.render();
  }

  render() {
    if (this.id === null) return;
    const { latest } = this;
    const name = format.nameOf(latest);
    setText($("detail-name"), name === String(this.id) ? `Track ${name}` : `${name} · track ${this.id}`);
    setText($("detail-status"), latest.reason ? `${latest.status}: ${latest.reason}` : latest.status);
    setChildren($("facts"), facts(latest).map(([term, value]) => element("div", element("dt", term), element("dd", value))));
    const times = this.#updates.map(({ time }) => time);
    this.#renderModes(times);
    this.#renderConfidence(times);
    this.#renderRevisits(times);
  }

  #renderModes(times) {
    const modes = Object.keys(this.latest.modes ?? {}).map((name) => this.#picture.style(name));
    const share = (update, { name }) => update.modes?.[name] ?? 0;
    const entry = (mode) => element("span", mark(mode), `${mode.name} ${format.percent(share(this.latest, mode))}`);
    setChildren($("now-modes"), modes.map(entry));
    new Chart($("chart-modes"), times, { high: 1, label: format.percent }).stack(
      modes.map((mode) => ({ colour: mode.colour, values: this.#updates.map((update) => share(update, mode)) })),
    );
  }

  #renderConfidence(times) {
    const values = this.#updates.map(({ confidence }) => confidence);
    const low = [0.9, 0.5, 0].find((floor) => floor <= Math.min(...values));
    setText($("now-confidence"), `${(100 * this.latest.confidence).toFixed(1)}%`);
    new Chart($("chart-confidence"), times, { low, high: 1, label: format.percent }).line(values, INK.text);
  }

  #renderRevisits(times) {
    const asked = this.#updates.map(format.intervalOf);
    const taken = times.map((time, i) => (i + 1 < times.length ? times[i + 1] - time : null));
    const high = Math.max(Math.ceil(Math.max(...[...asked, ...taken].map((value) => value ?? 0)) - 0.01), 1);
    setText($("now-revisit"), asked.at(-1) == null ? "–" : format.duration(asked.at(-1)));
    const chart = new Chart($("chart-revisit"), times, { high, label: (value) => `${value} s`, timed: true });
    chart.dots(taken, INK.quiet);
    chart.line(asked, INK.beam);
  }
}

function facts(update) {
  const optional = (term, value, text = String) => (value == null ? [] : [[term, text(value)]]);
  return [
    ["Position", format.place(update.x, update.y)],
    ["Speed", `${format.speed(update.speed)} m/s`],
    ["Heading", format.bearing(update.heading)],
    ...optional("Turn", update.turn_rate, (rate) => `${Math.abs(rate).toFixed(1)}°/s ${rate < 0 ? "L" : "R"}`),
    ["Error, 95%", format.distance(errorEllipse(update).major)],
    ...optional(update.altitude == null ? "Height" : "Altitude", format.heightOf(update), (metres) => `${format.whole(metres)} m`),
    ...optional("Latitude, longitude", update.latitude, (north) => `${north.toFixed(4)}, ${update.longitude.toFixed(4)}`),
    ...optional("Callsign", update.callsign === update.label ? null : update.callsign),
    ...optional("Address", update.address),
    ...optional("Mode A", update.mode_a),
  ];
}
