// Keeps a picture up to date with one scene, through outages, and says how far it can be trusted.

import { Refusal, readHistory, readScene, subscribe } from "./api.js";
import { duration } from "./format.js";
import { Picture } from "./picture.js";

// Seconds of wall time.
const POLL = 1;
const RESUME_WITHIN = 30; // after a longer outage, a snapshot is quicker than all that was missed
const DEAF_AFTER = 10; // a socket that says nothing while the scene moves on is dead
const STALE_AFTER = 10;
const BEHIND_AFTER = 2;
const RATE_WINDOW = 12;

const MOST_BACKFILLED = 60; // trails cost a request each

const now = () => Date.now() / 1000;

export class Feed {
  picture = new Picture();
  scene = null; // as the service last described it
  missing = false;
  #fault = null;
  #counts = [];
  #cursor = null;
  #current = now(); // when the picture was last known to be keeping up
  #unsubscribe = null;
  #stopped = false;

  constructor(name, onchange) {
    Object.assign(this, { name, onchange });
    this.#poll();
  }

  stop() {
    this.#stopped = true;
    this.#hangUp();
  }

  /** Plots a second of wall time. */
  get rate() {
    const [first, last] = [this.#counts[0], this.#counts.at(-1)];
    return first === last ? null : (last.plots - first.plots) / (last.time - first.time);
  }

  /** A word for the state, and a sentence if the picture is not to be trusted. */
  get health() {
    if (this.#fault) return ["disconnected", `Disconnected: ${this.#fault}. Trying again…`];
    if (!this.scene) return [this.missing ? "waiting" : "connecting"];
    const { idle, lag, backlog, counters, config } = this.scene;
    if (lag > BEHIND_AFTER && backlog) return ["behind", `The tracker is ${duration(lag)} behind its plots.`];
    if (!counters.batches) return ["waiting"];
    const periods = Object.values(config.sensors ?? {}).map((sensor) => sensor.scan_period ?? 0);
    const patience = Math.max(STALE_AFTER, 2.5 * Math.max(...periods));
    return idle > patience ? ["stale", `Stale: no plots have come for ${duration(idle)}.`] : ["live"];
  }

  async #poll() {
    const outcome = await readScene(this.name).catch((error) => error);
    if (this.#stopped) return;
    setTimeout(() => this.#stopped || this.#poll(), POLL * 1000);
    if (outcome instanceof Error) this.#fail(outcome);
    else this.#describe(outcome);
    this.onchange();
  }

  #describe(scene) {
    const sample = { time: now(), plots: scene.counters.plots ?? 0 };
    const recent = ({ time, plots }) => sample.time - time < RATE_WINDOW + POLL / 2 && plots <= sample.plots;
    this.#counts = [...this.#counts.filter(recent), sample];
    const quiet = scene.cursor === this.scene?.cursor;
    Object.assign(this, { scene, missing: false });
    this.picture.describe(scene);
    if (quiet && this.#unsubscribe && !this.#fault) this.#current += POLL;
    this.#current = Math.min(this.#current, now());
    if (now() - this.#current > DEAF_AFTER) this.#hangUp();
    if (!this.#unsubscribe) this.#subscribe();
  }

  #fail(error) {
    this.#hangUp();
    this.#counts = [];
    this.missing = error.status === 404;
    this.#fault = this.missing ? null : error instanceof Refusal ? error.message : "the service does not answer";
    if (this.missing) {
      this.scene = this.#cursor = null;
      this.picture.clear();
    }
  }

  #subscribe() {
    if (now() - this.#current > RESUME_WITHIN) this.#cursor = null;
    let refusal = null;
    this.#unsubscribe = subscribe(this.name, this.#cursor, {
      onopen: () => {
        [this.#fault, this.#current] = [null, now()];
        this.onchange();
      },
      onmessage: (message) => (message.type === "error" ? (refusal = message.detail) : this.#receive(message)),
      onclose: () => {
        [this.#fault, this.#unsubscribe] = [refusal ?? "the stream of tracks has closed", null];
        this.onchange();
      },
    });
  }

  #hangUp() {
    this.#unsubscribe?.();
    this.#unsubscribe = null;
  }

  #receive(message) {
    [this.#cursor, this.#current] = [message.cursor, now()];
    if (message.type === "snapshot") this.picture.clear();
    this.picture.apply(message);
    if (message.type === "snapshot") {
      if (message.tracks.length <= MOST_BACKFILLED) this.#backfill();
      this.onchange();
    }
  }

  async #backfill() {
    for (const track of [...this.picture.tracks.values()]) {
      if (this.#stopped) return;
      this.picture.backfill(track, await readHistory(this.name, track.id).catch(() => []));
    }
  }
}
