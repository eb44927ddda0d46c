// All that the page says of the scene as a whole.

import { key, plotsAddress } from "./api.js";
import { $, element, mark, setChildren, setText } from "./dom.js";
import { clock, duration, whole } from "./format.js";

export function showHealth([state, notice]) {
  document.body.dataset.state = state;
  setText($("state"), state[0].toUpperCase() + state.slice(1));
  setText($("notice"), notice ?? "");
  $("notice").hidden = !notice || !$("login").hidden;
}

/** Ask for a key, if that is why the service refused. */
export function showLogin(refusal) {
  $("login").hidden = ![401, 403].includes(refusal?.status);
  setText($("login-reason"), key() ? `Refused: ${refusal?.message}.` : "Enter one that has the scope read.");
}

export function showScenes(scenes, current) {
  const names = [...new Set([...scenes.map(({ name }) => name), current])].sort();
  setChildren($("scene"), names.map((name) => new Option(name, name)));
  if ($("scene").value !== current) $("scene").value = current;
}

export function showStatus(feed) {
  const { scene, picture, rate, health } = feed;
  const figure = (id, value, text) => setText($(id), value == null ? "–" : text(value));
  showHealth(health);
  figure("count", scene && picture.tracks.size, whole);
  figure("rate", rate, (value) => (value < 10 ? value.toFixed(1) : whole(value)));
  figure("lag", health[0] === "disconnected" ? null : scene?.lag, duration);
  figure("time", scene?.time, clock);

  const sensors = scene ? [...picture.sensors.values()] : [];
  const describe = (sensor) => element("li", element("b", sensor.name), summary(sensor, scene.sensors[sensor.name]?.time));
  setChildren($("sensors"), sensors.map(describe));
  setChildren($("warnings"), (scene?.warnings ?? []).map((warning) => element("li", warning)));
  setChildren($("modes"), [...picture.modes.values()].map((mode) => element("li", mark(mode), mode.name)));
  $("dwells").hidden = !sensors.some(({ config }) => config.steered);

  $("empty").hidden = health[0] !== "waiting";
  if (health[0] !== "waiting") return;
  setText($("empty-title"), feed.missing ? `There is no scene “${feed.name}” yet` : `No plots in “${feed.name}” yet`);
  setText($("first-plot"), firstPlot(feed.name, feed.missing, sensors[0]));
}

function summary({ config }, time) {
  const scanning = config.scan_period ? `${config.rotating ? "rotating" : "staring"}, ${config.scan_period} s` : "generic figures";
  const kind = config.steered ? `steered, ${config.beamwidth}° beam` : scanning;
  return `${kind} · ${time == null ? "nothing yet" : `last heard at ${clock(time)}`}`;
}

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** A shell command that this scene will accept. */
function firstPlot(name, missing, { name: sensor = "radar", config = {} } = {}) {
  const range = Math.round(config.max_range ? (config.max_range + (config.min_range ?? 0)) / 2 : 20000);
  const azimuth = config.sector?.[0] ?? 45;
  const polar = { range, azimuth, ...(config.sigma_elevation && { elevation: 2 }) };
  const plot = config.sigma_position && !config.sigma_range ? { x: range, y: 0, ...(config.sigma_z && { z: 1000 }) } : polar;
  const beam = config.steered && { beam: { azimuth, ...(config.sigma_elevation && { elevation: 2 }) } };
  const auth = key() ? '  -H "Authorization: Bearer $JINK_KEY" \\\n' : "";
  const send = (method, url, body) => `curl ${method}${quote(url)} \\\n  -H 'Content-Type: application/json' \\\n${auth}  -d ${quote(body)}`;
  const plots = send("", plotsAddress(name), JSON.stringify({ sensor, time: 0, ...beam, plots: [plot] }));
  return missing ? `${send("-X PUT ", plotsAddress(name).replace(/\/plots$/, ""), "{}")}\n${plots}` : plots;
}
