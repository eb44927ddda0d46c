// Which part of the scene is on the screen, and the gestures that move it.

import { DEGREE } from "./format.js";

const CLICK_SLOP = 6; // pixels
const LEAST_RADIUS = 10; // metres
const GREATEST_RADIUS = 2e7;
const DEFAULT_RADIUS = 60e3;
const MARGIN = 34; // pixels

export class View {
  east = 0; // of the centre, in metres
  north = 0;
  radius = DEFAULT_RADIUS; // from the centre to the nearer edge's margin
  width = 1;
  height = 1;
  automatic = true; // it fits the scene until the user moves it
  #fitted = null;

  /** Pixels a metre. */
  get scale() {
    return Math.max(Math.min(this.width, this.height) / 2 - MARGIN, 1) / this.radius;
  }

  /** Functions from the scene's x and y to the screen's. */
  projection() {
    const { scale, east, north, width, height } = this;
    return { scale, px: (x) => width / 2 + (x - east) * scale, py: (y) => height / 2 - (y - north) * scale };
  }

  toScene(px, py) {
    return [this.east + (px - this.width / 2) / this.scale, this.north - (py - this.height / 2) / this.scale];
  }

  centre(east, north) {
    Object.assign(this, { east, north, automatic: false });
  }

  pan(right, down) {
    this.centre(this.east - right / this.scale, this.north + down / this.scale);
  }

  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const before = this.toScene(px, py);
    this.radius = Math.min(Math.max(this.radius / factor, LEAST_RADIUS), GREATEST_RADIUS);
    const after = this.toScene(px, py);
    this.centre(this.east + before[0] - after[0], this.north + before[1] - after[1]);
  }

  reset() {
    this.automatic = true;
    this.#fitted = null;
  }

  /** Take in the sensors' coverage, or what they have seen. It only ever widens, so that the picture stays still. */
  fit(picture) {
    const discs = [...extent(picture)];
    if (!this.automatic || !discs.length) return;
    const outside = ({ x, y, r }, circle) => Math.hypot(x - circle.east, y - circle.north) + r > circle.radius * 1.02;
    if (this.#fitted && !discs.some((disc) => outside(disc, this.#fitted))) return;
    const middle = (axis) =>
      (greatest(discs, (disc) => disc[axis] + disc.r) - greatest(discs, (disc) => disc.r - disc[axis])) / 2;
    const [east, north] = [middle("x"), middle("y")];
    const radius = greatest(discs, ({ x, y, r }) => (Math.hypot(x - east, y - north) + r) * (r ? 1 : 1.15));
    if (radius > LEAST_RADIUS) Object.assign(this, (this.#fitted = { east, north, radius }));
  }
}

const greatest = (items, measure) => items.reduce((most, item) => Math.max(most, measure(item)), -Infinity);

/** Discs that take in a sensor's site and all that it can see. */
function* coverage([x, y], { max_range: range = 0, sector }) {
  yield { x, y, r: sector ? range / 100 : range };
  if (!sector || !range) return;
  const width = (((sector[1] - sector[0]) % 360) + 360) % 360 || 360;
  for (let i = 0; i <= 12; i++) {
    const azimuth = (sector[0] + (width * i) / 12) * DEGREE;
    yield { x: x + range * Math.sin(azimuth), y: y + range * Math.cos(azimuth), r: range / 100 };
  }
}

function* extent(picture) {
  for (const { position, config, batches } of picture.sensors.values()) {
    yield* coverage(position, config);
    if (config.max_range) continue;
    for (const { x, y } of batches) for (let i = 0; i < x.length; i++) yield { x: x[i], y: y[i], r: 0 };
  }
  const covered = picture.sensors.size && [...picture.sensors.values()].every(({ config }) => config.max_range);
  if (!covered) for (const { update } of picture.tracks.values()) yield { x: update.x, y: update.y, r: 0 };
}

/** Drag, wheel, pinch and keys. */
export function attachGestures(canvas, view, { onchange, onclick, onhover }) {
  const pointers = new Map();
  const at = (event) => [event.offsetX, event.offsetY];
  let travelled = 0;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, at(event));
  });
  canvas.addEventListener("pointermove", (event) => {
    const [to, from] = [at(event), pointers.get(event.pointerId)];
    if (!from) return onhover(view.toScene(...to));
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    const other = [...pointers.values()].find((point) => point !== from);
    pointers.set(event.pointerId, to);
    travelled += apart(to, from);
    if (travelled <= CLICK_SLOP) return;
    view.pan((to[0] - from[0]) / pointers.size, (to[1] - from[1]) / pointers.size);
    if (other) view.zoom((apart(to, other) + 1) / (apart(from, other) + 1), (to[0] + other[0]) / 2, (to[1] + other[1]) / 2);
    onchange();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= CLICK_SLOP) onclick(...at(event));
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => onhover(null));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    view.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...at(event));
    onchange();
  }, { passive: false });

  const keys = {
    ArrowLeft: () => view.pan(60, 0),
    ArrowRight: () => view.pan(-60, 0),
    ArrowUp: () => view.pan(0, 60),
    ArrowDown: () => view.pan(0, -60),
    "+": () => view.zoom(1.5),
    "=": () => view.zoom(1.5),
    "-": () => view.zoom(1 / 1.5),
    0: () => view.reset(),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
    onchange();
  });
}
