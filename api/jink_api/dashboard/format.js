// Numbers and names, as people read them.

export const DEGREE = Math.PI / 180;

const UNIX_TIME_FROM = 1e9; // a smaller clock is not a date

export const whole = (value) => Math.round(value).toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
export const bearing = (degrees) => `${String(Math.round(degrees + 360) % 360).padStart(3, "0")}°`;
export const speed = (value) => value.toFixed(value < 20 ? 1 : 0);
export const distance = (metres) => (metres < 1000 ? `${+metres.toPrecision(3)} m` : `${+(metres / 1000).toPrecision(3)} km`);
export const place = (x, y) => `${distance(Math.hypot(x, y))}, ${bearing(Math.atan2(x, y) / DEGREE)}`;

export function duration(seconds) {
  if (seconds < 1) return `${Math.round(1000 * seconds)} ms`;
  if (seconds < 120) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export function clock(time) {
  const date = new Date(1000 * time);
  return time < UNIX_TIME_FROM || isNaN(date) ? `${time.toFixed(1)} s` : `${date.toISOString().slice(-13, -5)} UTC`;
}

/** The least of 1, 2, 5, 10, 20… that is at least `value`. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((step) => step * power >= value * (1 - 1e-9));
}

export const nameOf = (update) => String(update.label ?? update.track);
export const heightOf = (update) => update.altitude ?? update.z;
export const intervalOf = (update) => (update.revisit ? update.revisit.time - update.time : undefined);
