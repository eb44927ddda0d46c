// What lies under the tracks: coverage, range rings, dwells, plots and the sensors themselves.

import { DEGREE, bearing, distance, roundUp } from "./format.js";
import { INK } from "./palette.js";

const TURN = 2 * Math.PI;
const DWELL_MEMORY = 1.5; // seconds of data time
const MOST_DWELLS = 24;
const MANY_PLOTS = 4000; // past this, only a sensor's latest scan is drawn

const angle = (azimuth) => (azimuth - 90) * DEGREE;

function wedge(context, x, y, radius, from, to) {
  context.beginPath();
  context.moveTo(x, y);
  context.arc(x, y, radius, angle(from), angle(to));
  context.fill();
}

export function drawCoverage({ context, px, py, scale }, sensors) {
  context.fillStyle = INK.cover;
  for (const { position, config } of sensors) {
    if (!config.max_range) continue;
    wedge(context, px(position[0]), py(position[1]), config.max_range * scale, ...(config.sector ?? [0, 360]));
  }
}

/** Rings and bearings about the scene's origin. Returns the rings' spacing. */
export function drawRings({ context, px, py, scale, width, height }) {
  const [x, y] = [px(0), py(0)];
  const step = roundUp(Math.min(width, height) / 12 / scale);
  const nearest = Math.hypot(Math.max(-x, x - width, 0), Math.max(-y, y - height, 0));
  const farthest = Math.hypot(Math.max(x, width - x), Math.max(y, height - y));
  Object.assign(context, { strokeStyle: INK.grid, fillStyle: INK.quiet, lineWidth: 1, textAlign: "left" });
  // Ranges are written across the screen from the origin or, once that is out of view, on the line to the centre.
  const towards = nearest ? Math.atan2(height / 2 - y, width / 2 - x) : x > 0.7 * width ? Math.PI : 0;
  const every = step * scale < 44 ? 2 : 1;
  for (let ring = Math.floor(nearest / scale / step) + 1; ring * step * scale < farthest; ring++) {
    const radius = ring * step * scale;
    context.beginPath();
    context.arc(x, y, radius, 0, TURN);
    context.stroke();
    const text = ring < 100 ? distance(ring * step) : `${(ring * step) / 1000} km`;
    const [left, top] = [x + radius * Math.cos(towards) + 3, y + radius * Math.sin(towards) + 9];
    if (ring % every === 0 && left > 0 && left + context.measureText(text).width < width) context.fillText(text, left, top);
  }
  context.textAlign = "center";
  const rim = Math.min(x, y, width - x, height - y) - 22;
  for (let azimuth = 0; azimuth < 360; azimuth += 30) {
    const [across, down] = [Math.cos(angle(azimuth)), Math.sin(angle(azimuth))];
    context.globalAlpha = azimuth % 90 ? 0.45 : 1;
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(x + farthest * across, y + farthest * down);
    context.stroke();
    context.globalAlpha = 0.7;
    if (rim > 120 && azimuth % 90) context.fillText(bearing(azimuth), x + rim * across, y + rim * down);
  }
  context.globalAlpha = 1;
  return step;
}

export function drawDwells({ context, px, py, scale, width, height }, sensors) {
  context.fillStyle = INK.beam;
  for (const { batches, config, time } of sensors) {
    for (const { beam, position, time: then } of batches.slice(-MOST_DWELLS)) {
      const freshness = 1 - Math.abs(time - then) / DWELL_MEMORY;
      if (!beam || freshness <= 0) continue;
      const [x, y, half] = [px(position[0]), py(position[1]), (config.beamwidth ?? 2) / 2];
      const reach = config.max_range ? config.max_range * scale : Math.hypot(x, y) + width + height;
      const breadth = 2 * half * DEGREE * Math.hypot(x - width / 2, y - height / 2);
      const thinning = breadth > width / 8 ? 0.3 : 1; // seen close up, it must not hide the tracks
      context.globalAlpha = thinning * (0.02 + 0.14 * freshness ** 3);
      wedge(context, x, y, reach, beam.azimuth - half, beam.azimuth + half);
    }
  }
  context.globalAlpha = 1;
}

export function drawPlots({ context, px, py, width, height }, sensors) {
  context.fillStyle = INK.plot;
  for (const { batches, time, memory, period, plots } of sensors) {
    for (const { x, y, time: then } of batches) {
      if (plots > MANY_PLOTS && time - then > 0.99 * period) continue;
      context.globalAlpha = 0.1 + 0.7 * Math.max(1 - Math.abs(time - then) / memory, 0) ** 2;
      for (let i = 0; i < x.length; i++) {
        const across = px(x[i]);
        const down = py(y[i]);
        if (across > 0 && across < width && down > 0 && down < height) context.fillRect((across - 1) | 0, (down - 1) | 0, 2, 2);
      }
    }
  }
  context.globalAlpha = 1;
}

export function drawSensors({ context, px, py }, sensors) {
  Object.assign(context, { strokeStyle: INK.beam, fillStyle: INK.beam, lineWidth: 1.5, textAlign: "center" });
  const sites = [];
  for (const { name, position } of sensors) {
    const [x, y] = [px(position[0]), py(position[1])];
    const sharing = sites.filter((site) => Math.hypot(site.x - x, site.y - y) < 24).length;
    sites.push({ x, y });
    context.beginPath();
    context.arc(x, y, 5, 0, TURN);
    context.stroke();
    context.fillRect(x - 1, y - 1, 2, 2);
    context.fillText(name, x, y + 15 + 13 * sharing);
  }
}
