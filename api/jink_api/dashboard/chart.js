// A small chart of figures against data time.

import { blank } from "./dom.js";
import { roundUp } from "./format.js";
import { FONT, INK } from "./palette.js";

const LEFT = 38;
const TOP = 7;

export class Chart {
  /** `label` writes a value; with `timed`, the time axis is labelled too. */
  constructor(canvas, times, { low = 0, high, label, timed = false }) {
    const { clientWidth: width, clientHeight: height } = canvas;
    const context = (this.context = blank(canvas));
    const [end, bottom] = [times.at(-1), height - (timed ? 20 : TOP)];
    const span = Math.max(end - times[0], 1);
    const px = (time) => width - 2 - ((end - time) / span) * (width - 2 - LEFT);
    this.xs = times.map(px);
    this.py = (value) => bottom - ((value - low) / (high - low)) * (bottom - TOP);

    Object.assign(context, { font: FONT, textBaseline: "middle", textAlign: "right", lineJoin: "round" });
    for (const value of [low, high]) {
      context.fillStyle = INK.grid;
      context.fillRect(LEFT, this.py(value), width - LEFT, 1);
      context.fillStyle = INK.quiet;
      context.fillText(label(value), LEFT - 5, this.py(value));
    }
    for (let ago = 0; timed && ago <= span; ago += Math.max(roundUp(span / 5), 1)) {
      context.textAlign = ago ? "center" : "right";
      context.fillText(ago ? `−${ago} s` : "latest", px(end - ago), height - 8);
    }
  }

  line(values, colour) {
    const context = Object.assign(this.context, { strokeStyle: colour, lineWidth: 2 });
    context.beginPath();
    values.forEach((value, i) => value != null && context.lineTo(this.xs[i], this.py(value)));
    context.stroke();
  }

  dots(values, colour) {
    this.context.fillStyle = colour;
    values.forEach((value, i) => value != null && this.context.fillRect(this.xs[i] - 1.5, this.py(value) - 1.5, 3, 3));
  }

  /** Bands one above another, from a list of {values, colour}. */
  stack(series) {
    const { context, xs, py } = this;
    let below = xs.map(() => 0);
    for (const { values, colour } of series) {
      const above = below.map((base, i) => base + values[i]);
      context.beginPath();
      xs.forEach((x, i) => context.lineTo(x, py(above[i])));
      for (let i = xs.length - 1; i >= 0; i--) context.lineTo(xs[i], py(below[i]));
      context.fillStyle = colour;
      context.fill();
      below = above;
    }
  }
}
