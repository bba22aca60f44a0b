// The members of one set: their data, what is new, and who has left.

import { arrange, element, figure } from "./text.js";

const TITLES = ["title", "headline", "text", "name", "subject", "message"];
const NEW_FOR = 8000; // milliseconds, and beyond them until another member arrives
const LONGEST = 400; // characters of one value
const FIELDS = 12;
const LEFT = 5;

const calm = matchMedia("(prefers-reduced-motion: reduce)");

function asText(value) {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.length > LONGEST ? `${text.slice(0, LONGEST)}…` : text;
}

// A title, and the other fields as pairs.
function describe({ id, data = null, data_omitted }) {
  if (data_omitted) return [id, [["data", "left out, since the notification was too large"]]];
  if (data === null || data === "") return [id, []];
  if (typeof data !== "object" || Array.isArray(data)) return [asText(data), [["id", id]]];
  const fields = Object.entries(data);
  const texts = fields.filter(([, value]) => typeof value === "string" && value.trim());
  const named = TITLES.map((title) => texts.find(([name]) => name.toLowerCase() === title));
  const title = named.find(Boolean) ?? texts[0];
  const rest = fields.filter((field) => field !== title);
  if (rest.length > FIELDS) rest.splice(FIELDS, Infinity, ["and", `${rest.length - FIELDS} more`]);
  return title ? [asText(title[1]), [...rest, ["id", id]]] : [id, rest];
}

function body(item, badge) {
  const [title, fields] = describe(item);
  const pair = ([name, value]) =>
    element("div", "", element("dt", "", asText(name)), " ", element("dd", "", asText(value)));
  const heading = element("h3", "", element("bdi", "title", title));
  if (badge) heading.append(" ", element("span", "badge", badge));
  return element("div", "body", heading, element("dl", "", ...fields.map(pair)));
}

function newRow() {
  const bar = element("div", "bar", element("i"));
  return element("li", "", element("div"), element("div", "similar", element("span"), bar));
}

export class Members {
  #items = [];
  #arrivals = new Map(); // id: when it came, and its badge
  #left = [];
  #rows = new Map(); // id: its element, and what that shows

  // Every notification passes here, also those that come too fast to be drawn.
  take({ items, added, fresh }) {
    const now = Date.now(), ids = new Set(items.map((item) => item.id));
    for (const [id, { at }] of this.#arrivals) {
      if (!ids.has(id) || (added.length && now - at > NEW_FOR)) this.#arrivals.delete(id);
    }
    for (const id of added) {
      const badge = !fresh ? "new" : fresh.includes(id) ? "fresh" : "told before";
      this.#arrivals.set(id, { at: now, badge });
    }
    this.#left = [...this.#items, ...this.#left].filter((item) => !ids.has(item.id)).slice(0, LEFT);
    // The largest first; among equals the newest, and the others stay as they stood.
    const places = new Map(this.#items.map((item, at) => [item.id, at]));
    const place = ({ id }) => places.get(id) ?? (this.#arrivals.has(id) ? -2 : -1);
    this.#items = items.sort((a, b) => (b.similar ?? 0) - (a.similar ?? 0) || place(a) - place(b));
  }

  draw(list, left) {
    const tops = new Map([...list.children].map((row) => [row, row.offsetTop]));
    const rows = this.#items.map((item) => [item.id, this.#update(item)]);
    const redrawn = this.#rows.size > 0;
    this.#rows = new Map(rows);
    arrange(list, rows.map(([, { row }]) => row));
    if (redrawn && !calm.matches) {
      for (const [row, top] of [...list.children].map((row) => [row, row.offsetTop])) {
        const shift = `0 ${tops.get(row) - top}px`;
        const frames = tops.has(row) ? { translate: [shift, "0 0"] } : { opacity: [0, 1] };
        if (tops.get(row) !== top) row.animate(frames, { duration: 350, easing: "ease-out" });
      }
    }
    left.hidden = !this.#left.length;
    const titles = this.#left.map((item) => element("li", "", describe(item)[0]));
    left.lastElementChild.replaceChildren(...titles);
  }

  #update(item) {
    const { row, shows } = this.#rows.get(item.id) ?? { row: newRow() };
    const badge = this.#arrivals.get(item.id)?.badge ?? "";
    const wanted = JSON.stringify([item.data, item.data_omitted, badge]);
    if (wanted !== shows) row.firstChild.replaceWith(body(item, badge));
    row.dataset.badge = badge;
    const similar = row.lastChild, count = item.similar ?? null;
    similar.hidden = count === null;
    similar.firstChild.replaceChildren(element("b", "", figure(count)), " similar");
    similar.querySelector("i").style.width = `${(100 * count) / (this.#items[0].similar || 1)}%`;
    return { row, shows: wanted };
  }
}
