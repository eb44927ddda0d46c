// The track table. Only the rows in view exist, however many tracks there are.

import { $, element, setText } from "./dom.js";
import { bearing, heightOf, intervalOf, speed, whole } from "./format.js";

const SPARE_ROWS = 4;

const collator = new Intl.Collator("en", { numeric: true });
const kilometres = (metres) => (metres / 1000).toFixed(metres < 10e3 ? 2 : 1);

const COLUMNS = [
  { title: "Track", unit: "name", kind: "track", value: ({ id, update }) => update.label ?? id },
  { title: "Mode", unit: "likeliest", kind: "mode", value: ({ mode }) => mode.name, text: (name, { mode }) => `${mode.glyph} ${name}` },
  { title: "Range", unit: "km", value: ({ update }) => Math.hypot(update.x, update.y), text: kilometres },
  { title: "Speed", unit: "m/s", value: ({ update }) => update.speed, text: speed },
  { title: "Hdg", unit: "true", kind: "wide", value: ({ update }) => update.heading, text: bearing },
  { title: "Height", unit: "m", kind: "wide height", value: ({ update }) => heightOf(update), text: whole },
  { title: "Conf", unit: "%", value: ({ update }) => 100 * update.confidence, text: whole },
  { title: "Revisit", unit: "s", value: ({ update }) => intervalOf(update), text: (seconds) => seconds.toFixed(1) },
];
const HEIGHT = COLUMNS.findIndex(({ title }) => title === "Height");

/** Numbers come before names. */
function compare(a, b) {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return typeof a === "number" ? a - b : collator.compare(a, b);
}

export class Table {
  #list = $("list");
  #head = this.#list.querySelector("thead tr");
  #body = this.#list.querySelector("tbody");
  #order = { column: COLUMNS[0], sign: 1 };
  #tracks = [];
  #selected = null;
  #heights = false;

  constructor(onselect) {
    this.#head.append(...COLUMNS.map((column) => this.#heading(column)));
    this.#list.addEventListener("scroll", () => this.#render());
    // A row may show another track by the time that the button comes up.
    let pressed = null;
    const idOf = (event) => event.target.closest("tr")?.trackId ?? null;
    this.#body.addEventListener("pointerdown", (event) => (pressed = idOf(event)));
    this.#body.addEventListener("click", (event) => {
      onselect(pressed ?? idOf(event));
      pressed = null;
    });
    this.#body.addEventListener("keydown", (event) => event.key === "Enter" && onselect(idOf(event)));
  }

  show(tracks, selected) {
    const { column, sign } = this.#order;
    const keyed = Array.from(tracks, (track) => ({ track, key: column.value(track) }));
    keyed.sort((a, b) => (a.key == null) - (b.key == null) || (a.key != null && sign * compare(a.key, b.key)) || a.track.id - b.track.id);
    this.#tracks = keyed.map(({ track }) => track);
    this.#selected = selected;
    this.#heights = this.#tracks.some(({ update }) => heightOf(update) != null);
    COLUMNS.forEach((each, i) => {
      this.#head.cells[i].ariaSort = each !== column ? null : sign > 0 ? "ascending" : "descending";
    });
    this.#head.cells[HEIGHT].hidden = !this.#heights;
    $("no-tracks").hidden = keyed.length > 0;
    this.#render();
  }

  #heading(column) {
    const button = element("button", column.title, element("small", column.unit));
    button.addEventListener("click", () => {
      this.#order = { column, sign: this.#order.column === column ? -this.#order.sign : 1 };
      this.show(this.#tracks, this.#selected);
    });
    return Object.assign(element("th", button), { scope: "col", className: column.kind ?? "" });
  }

  #render() {
    const rows = this.#body.rows;
    const pitch = rows[0]?.offsetHeight || 28;
    const count = Math.min(Math.ceil(innerHeight / pitch) + 2 * SPARE_ROWS, this.#tracks.length);
    const first = Math.min(Math.max(Math.floor(this.#list.scrollTop / pitch) - SPARE_ROWS, 0), this.#tracks.length - count);
    while (rows.length > count) this.#body.deleteRow(-1);
    while (rows.length < count) {
      const cells = COLUMNS.map(({ kind }) => Object.assign(element("td"), { className: kind ?? "" }));
      this.#body.append(Object.assign(element("tr", ...cells), { tabIndex: 0 }));
    }
    for (let i = 0; i < count; i++) this.#fill(rows[i], this.#tracks[first + i]);
    this.#body.style.setProperty("--above", `${first * pitch}px`);
    this.#body.style.setProperty("--below", `${(this.#tracks.length - first - count) * pitch}px`);
  }

  #fill(row, track) {
    Object.assign(row, { trackId: track.id, className: track.update.status, ariaCurrent: track.id === this.#selected });
    row.style.setProperty("--mode", track.mode.colour);
    row.cells[HEIGHT].hidden = !this.#heights;
    COLUMNS.forEach(({ value, text = String }, i) => {
      const found = value(track);
      setText(row.cells[i], found == null ? "–" : text(found, track));
    });
  }
}
