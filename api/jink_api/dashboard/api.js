// Every call to the service. Addresses are relative to the page, so that it works behind a path prefix.

const TIMEOUT = 6000;

const address = (path) => new URL(`v1/scenes${path}`, document.baseURI);
const scenePath = (scene) => `/${encodeURIComponent(scene)}`;

/** The service answered, with a problem. */
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail ?? `the service answered ${status}`);
    this.status = status;
  }
}

// The key stays in this tab, and never goes into an address, where logs and histories would keep it.
export const key = () => sessionStorage.getItem("key");
export const useKey = (text) => sessionStorage.setItem("key", text);

function protocols() {
  const encoded = btoa(key() ?? "").replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return encoded ? ["jink", `bearer.${encoded}`] : [];
}

async function get(path) {
  const headers = key() ? { Authorization: `Bearer ${key()}` } : {};
  const reply = await fetch(address(path), { headers, cache: "no-store", signal: AbortSignal.timeout(TIMEOUT) });
  if (!reply.ok) throw new Refusal(reply.status, (await reply.json().catch(() => ({}))).detail);
  return reply.json();
}

export const listScenes = async () => (await get("")).scenes;
export const readScene = (scene) => get(scenePath(scene));
export const readHistory = async (scene, track) => (await get(`${scenePath(scene)}/tracks/${track}/history`)).updates;
export const plotsAddress = (scene) => address(`${scenePath(scene)}/plots`).href;

/** Follow a scene's tracks and plots. Returns a function that ends the subscription, after which no handler is called. */
export function subscribe(scene, cursor, { onopen, onmessage, onclose }) {
  const url = address(`${scenePath(scene)}/tracks`);
  url.protocol = url.protocol.replace("http", "ws");
  url.search = new URLSearchParams({ plots: true, ...(cursor && { cursor }) });
  const socket = new WebSocket(url, protocols());
  Object.assign(socket, { onopen, onclose, onmessage: (event) => onmessage(JSON.parse(event.data)) });
  return () => Object.assign(socket, { onopen: null, onclose: null, onmessage: null }).close();
}
