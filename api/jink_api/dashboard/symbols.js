// Tracks on the display. The more there are in view, the less is drawn of each, for the eye's sake and the frame rate's.

import { heightOf, nameOf, roundUp, speed, whole } from "./format.js";
import { INK } from "./palette.js";

const TURN = 2 * Math.PI;
const SIGMAS_95 = 2.448; // √χ² with two degrees of freedom
const TRAIL_POINTS = 4000; // shared among the tracks in view
const CROWD = 300;
const AREA_PER_FULL_LABEL = 22000; // square pixels
const OVERSCAN = 60; // pixels

/** The tracks in view, with their places on the screen. */
export function visible({ px, py, width, height }, tracks) {
  const found = [];
  for (const track of tracks) {
    const x = px(track.update.x);
    const y = py(track.update.y);
    if (x > -OVERSCAN && x < width + OVERSCAN && y > -OVERSCAN && y < height + OVERSCAN) found.push({ track, x, y });
  }
  return found;
}

/** The seconds of travel that give a fast track a leader of a readable length. */
export function leaderTime(tracks, { scale, width }) {
  const speeds = Float64Array.from(tracks, ({ update }) => Math.hypot(update.vx, update.vy)).sort();
  const fast = Math.max(speeds[Math.floor(0.8 * speeds.length)] ?? 0, 1);
  const pixels = speeds.length > CROWD ? 8 : Math.min(width / 40, 20);
  return Math.max(roundUp(pixels / scale / fast), 1);
}

const opacity = ({ confidence }) => 0.2 + 0.8 * confidence ** 2;

export function drawTracks(frame, shown, layers, leader) {
  const { context, scale } = frame;
  const crowded = shown.length > CROWD;
  const size = crowded ? 2.5 : 4.5;
  const points = Math.floor(TRAIL_POINTS / shown.length);
  context.lineWidth = crowded ? 1 : 1.5;
  for (const { track, x, y } of shown) {
    const { update, mode } = track;
    const alpha = opacity(update);
    context.globalAlpha = 0.55 * alpha;
    if (layers.trails && points > 2) drawTrail(frame, track.trail.slice(-points));
    context.strokeStyle = context.fillStyle = mode.colour;
    if (layers.ellipses) drawEllipse(frame, update, x, y, size + 1);
    context.globalAlpha = alpha;
    if (layers.leaders) {
      context.beginPath();
      context.moveTo(x, y);
      context.lineTo(x + update.vx * leader * scale, y - update.vy * leader * scale);
      context.stroke();
    }
    traceShape(context, mode, x, y, size);
    if (update.status === "coasting") context.stroke();
    else context.fill();
  }
  context.globalAlpha = 1;
}

function traceShape(context, { corners }, x, y, size) {
  context.beginPath();
  if (!corners) return context.arc(x, y, size, 0, TURN);
  for (const [across, down] of corners) context.lineTo(x + across * size, y + down * size);
  context.closePath();
}

/** Each stretch has the colour of the mode in which it was flown. */
function drawTrail({ context, px, py }, trail) {
  context.beginPath();
  trail.forEach(({ x, y, mode }, i) => {
    context.lineTo(px(x), py(y));
    if (trail[i + 1]?.mode === mode) return;
    context.strokeStyle = mode.colour;
    context.stroke();
    context.beginPath();
    context.moveTo(px(x), py(y));
  });
}

/** The semi-axes of the 95% ellipse, and its major axis's angle from x towards y. */
export function errorEllipse({ var_x, var_y, cov_xy }) {
  const mean = (var_x + var_y) / 2;
  const spread = Math.hypot((var_x - var_y) / 2, cov_xy);
  const axis = (variance) => SIGMAS_95 * Math.sqrt(Math.max(variance, 0));
  return { major: axis(mean + spread), minor: axis(mean - spread), tilt: Math.atan2(2 * cov_xy, var_x - var_y) / 2 };
}

function drawEllipse({ context, scale }, update, x, y, least) {
  const { major, minor, tilt } = errorEllipse(update);
  if (major * scale < least) return; // the symbol would hide it
  context.beginPath();
  context.ellipse(x, y, major * scale, minor * scale, -tilt, 0, TURN);
  context.stroke();
}

export function drawSelection(frame, { track, x, y }) {
  const { context } = frame;
  context.lineWidth = 2.5;
  drawTrail(frame, track.trail);
  Object.assign(context, { strokeStyle: INK.text, lineWidth: 1.5 });
  context.beginPath();
  context.arc(x, y, 10, 0, TURN);
  context.stroke();
}

/** Each label takes the first free corner, away from its leader if it can; one with no room is left out. */
export function drawLabels({ context, width, height }, shown) {
  const taken = shown.map(({ x, y }) => ({ left: x - 5, top: y - 5, right: x + 5, bottom: y + 5 }));
  const brief = shown.length * AREA_PER_FULL_LABEL > width * height;
  const free = (box) =>
    box.left > 0 && box.right < width && box.top > 0 && box.bottom < height &&
    !taken.some((other) => box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom);
  for (const { track: { update }, x, y } of shown) {
    const lines = brief ? [nameOf(update)] : [nameOf(update), ...figures(update)];
    const [across, down] = [Math.max(...lines.map((line) => context.measureText(line).width)), 12 * lines.length];
    const sides = update.vx > 0 ? [x - 10 - across, x + 10] : [x + 10, x - 10 - across];
    const levels = update.vy > 0 ? [y - 6 - down, y + 6] : [y + 6, y - 6 - down];
    const corners = [[0, 0], [1, 1], [0, 1], [1, 0]].map(([side, level]) => [sides[side], levels[level]]);
    const box = corners.map(([left, top]) => ({ left, top, right: left + across, bottom: top + down })).find(free);
    if (!box) continue;
    taken.push(box);
    context.globalAlpha = opacity(update);
    const edge = box.left > x ? box.left : box.right;
    Object.assign(context, { textAlign: box.left > x ? "left" : "right", strokeStyle: INK.quiet, lineWidth: 0.5 });
    context.beginPath();
    context.moveTo(x + Math.sign(edge - x) * 4, y + Math.sign(box.top - y) * 4);
    context.lineTo(edge, y + Math.sign(box.top - y) * 9);
    context.stroke();
    Object.assign(context, { strokeStyle: INK.cover, lineWidth: 3, lineJoin: "round" });
    lines.forEach((line, i) => {
      if (!brief) context.strokeText(line, edge, box.top + 6 + 12 * i); // a halo, to be read over trails
      context.fillStyle = i ? INK.quiet : INK.text;
      context.fillText(line, edge, box.top + 6 + 12 * i);
    });
  }
  context.globalAlpha = 1;
}

export const labelsFit = (shown) => shown.length <= CROWD;

function figures(update) {
  const height = heightOf(update);
  return [`${speed(update.speed)} m/s`, ...(height == null ? [] : [`${whole(height)} m`])];
}
