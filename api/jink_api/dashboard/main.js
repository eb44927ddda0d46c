// Joins the parts: which scene is open, and which track is selected.

import { listScenes, useKey } from "./api.js";
import { Detail } from "./detail.js";
import { Display } from "./display.js";
import { $ } from "./dom.js";
import { Feed } from "./feed.js";
import { showHealth, showLogin, showScenes, showStatus } from "./status.js";
import { Table } from "./table.js";

// Milliseconds.
const PANELS_EVERY = 500;
const LIST_EVERY = 5000;
const SEEK_EVERY = 1000;

const display = new Display(select);
const table = new Table(select);
const detail = new Detail();
let feed = null;

const sceneInAddress = () => new URLSearchParams(location.search).get("scene") || null;

function open(name) {
  if (name === feed?.name) return;
  feed?.stop();
  feed = new Feed(name, () => (display.refresh(), renderPanels()));
  document.title = `${name} · jink`;
  display.show(feed.picture);
  select(null);
}

function select(id) {
  detail.open(feed, id);
  display.select(detail.id);
  renderPanels();
  if (detail.id !== null) $("detail").scrollIntoView({ block: "nearest" });
}

function renderPanels() {
  if (!feed) return;
  if (detail.outdated) return select(null);
  showStatus(feed);
  table.show(feed.picture.tracks.values(), detail.id);
  detail.render();
}

function busiest(scenes) {
  const plots = ({ counters }) => counters.plots ?? 0;
  return [...scenes].sort((a, b) => b.tracks - a.tracks || plots(b) - plots(a))[0]?.name ?? "default";
}

function admitted(scenes) {
  showLogin(null);
  return scenes;
}

function refused(error) {
  showLogin(error);
  return null;
}

/** With no scene named, the page looks for the busiest until it has tracks to show. */
async function watchScenes() {
  const scenes = await listScenes().then(admitted, refused);
  const seeking = !sceneInAddress() && !feed?.picture.tracks.size;
  if (scenes && seeking) open(busiest(scenes));
  if (scenes) showScenes(scenes, feed.name);
  if (!feed) showHealth(["disconnected", "Disconnected: the service does not answer. Trying again…"]);
  setTimeout(watchScenes, seeking ? SEEK_EVERY : LIST_EVERY);
}

$("scene").addEventListener("change", ({ target }) => {
  history.replaceState(null, "", `?${new URLSearchParams({ scene: target.value })}`);
  open(target.value);
});
$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey($("login-key").value.trim());
  location.reload();
});
$("close").addEventListener("click", () => select(null));
$("centre").addEventListener("click", () => {
  display.view.centre(detail.latest.x, detail.latest.y);
  display.refresh();
  $("scope").scrollIntoView({ block: "nearest" });
});
addEventListener("keydown", ({ key }) => key === "Escape" && select(null));

if (sceneInAddress()) open(sceneInAddress());
watchScenes();
setInterval(renderPanels, PANELS_EVERY);
