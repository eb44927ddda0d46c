// The radar display: draws a picture whenever it, or the view of it, has changed.

import { drawCoverage, drawDwells, drawPlots, drawRings, drawSensors } from "./backdrop.js";
import { $, blank, setText } from "./dom.js";
import { distance, place } from "./format.js";
import { FONT } from "./palette.js";
import { drawLabels, drawSelection, drawTracks, labelsFit, leaderTime, visible } from "./symbols.js";
import { View, attachGestures } from "./view.js";

const REACH = 22; // pixels within which a click takes a track
const DATA_FRAME = 50; // least milliseconds between frames that only new data asks for

export class Display {
  view = new View();
  picture = null;
  #canvas = $("display");
  #layers = {};
  #selected = null;
  #shown = [];
  #drawn = { version: null, at: 0 };

  constructor(onselect) {
    attachGestures(this.#canvas, this.view, {
      onchange: () => this.refresh(),
      onclick: (x, y) => onselect(this.#trackAt(x, y)),
      onhover: (point) => setText($("pointer"), point ? place(...point) : ""),
    });
    this.#attachButtons();
    new ResizeObserver(([{ contentRect }]) => {
      Object.assign(this.view, { width: contentRect.width, height: contentRect.height });
      this.refresh();
    }).observe(this.#canvas);
    requestAnimationFrame((time) => this.#tick(time));
  }

  show(picture) {
    this.picture = picture;
    this.view.reset();
    this.refresh();
  }

  select(id) {
    this.#selected = id;
    this.refresh();
  }

  refresh() {
    if (this.picture && this.view.automatic) this.view.fit(this.picture);
    this.#drawn = { version: null, at: -Infinity };
  }

  #attachButtons() {
    const on = (button, act) => button.addEventListener("click", () => (act(), this.refresh()));
    on($("closer"), () => this.view.zoom(1.5));
    on($("farther"), () => this.view.zoom(1 / 1.5));
    on($("fit"), () => this.view.reset());
    for (const button of $("layers").children) {
      const { layer } = button.dataset;
      const toggle = () => button.setAttribute("aria-pressed", (this.#layers[layer] = !this.#layers[layer]));
      toggle();
      on(button, toggle);
    }
  }

  #trackAt(px, py) {
    let [best, least] = [null, REACH];
    for (const { track, x, y } of this.#shown) {
      const apart = Math.hypot(x - px, y - py);
      if (apart < least) [best, least] = [track.id, apart];
    }
    return best;
  }

  #tick(time) {
    requestAnimationFrame((next) => this.#tick(next));
    if (!this.picture || this.picture.version === this.#drawn.version || time - this.#drawn.at < DATA_FRAME) return;
    this.#drawn = { version: this.picture.version, at: time };
    this.#draw();
  }

  #draw() {
    const { width, height } = this.view;
    const context = Object.assign(blank(this.#canvas, width, height), { font: FONT, textBaseline: "middle" });
    const frame = { context, width, height, ...this.view.projection() };
    const [sensors, tracks, layers] = [[...this.picture.sensors.values()], [...this.picture.tracks.values()], this.#layers];
    const shown = (this.#shown = visible(frame, tracks));
    const selected = shown.filter(({ track }) => track.id === this.#selected);
    const leader = leaderTime(tracks, frame);

    drawCoverage(frame, sensors);
    const step = drawRings(frame);
    if (layers.dwells) drawDwells(frame, sensors);
    if (layers.plots) drawPlots(frame, sensors);
    drawSensors(frame, sensors);
    for (const one of selected) drawSelection(frame, one);
    drawTracks(frame, shown, layers, leader);
    const others = layers.labels && labelsFit(shown) ? shown.filter((one) => one !== selected[0]) : [];
    drawLabels(frame, [...selected, ...others]);
    const notes = [`Rings ${distance(step)}`];
    if (tracks.length) notes.push(`leaders ${leader} s`, labelsFit(shown) ? "ellipses 95%" : "zoom in for labels");
    setText($("scale"), notes.join(" · "));
  }
}
