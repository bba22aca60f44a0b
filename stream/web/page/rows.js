// A list of members or stories. A story opens on a click, and then shows its items.

import { itemParts } from "./item.js";
import { ask } from "./server.js";
import { source } from "./source.js";
import { arrange, counted, element, figure, momentOf, write } from "./text.js";

const calm = matchMedia("(prefers-reduced-motion: reduce)");

// A story stays the same while the item that shows it changes.
export const keyOf = (member) => member.story ?? member.id;

// What a member's bar shows; null if it has none.
export const weightOf = (member) => member.heat ?? member.similar ?? null;

// Calls `draw` only when what it shows has changed, so that a reader's selection stays.
function refill(target, shows, draw) {
  const wanted = JSON.stringify(shows);
  if (target.shows !== wanted) target.replaceChildren(...draw());
  target.shows = wanted;
}

class Row {
  #body = element("div", "body");
  #count = element("span");
  #bar = element("i");
  #similar = element("div", "similar", this.#count, element("div", "bar", this.#bar));
  element = element("li", "", this.#body, this.#similar);

  update(member, { badge, heaviest }) {
    const began = momentOf(member.since);
    refill(this.#body, [member.id, member.data, member.data_omitted, badge, began], () => {
      const [heading, fields] = itemParts(member, "h3");
      if (badge) heading.append(" ", element("span", "badge", badge));
      return began ? [heading, fields, element("p", "began", `Began ${began}`)] : [heading, fields];
    });
    this.element.dataset.badge = badge;
    this.#similar.hidden = weightOf(member) === null;
    this.#bar.style.width = `${(100 * weightOf(member)) / (heaviest || 1)}%`;
    this.writeCount(this.#count, member);
  }

  writeCount(target, { similar = null }) {
    const noun = similar === 1 ? " similar item" : " similar items";
    refill(target, similar, () => [element("b", "", figure(similar)), noun]);
  }

  refresh() {}
}

class StoryRow extends Row {
  #rank = element("span", "rank");
  #opener = element("button", "opener");
  #heat = element("span");
  #items = element("div", "items");
  #query;

  constructor(pool, story) {
    super();
    this.#query = { name: pool, story };
    this.element.className = "story";
    this.element.prepend(this.#rank);
    this.element.append(this.#items);
    this.#show(false);
    this.element.onclick = ({ target }) => {
      const selecting = target !== this.#opener && !getSelection().isCollapsed;
      if (!selecting && !this.#items.contains(target)) this.#show(this.#items.hidden);
    };
  }

  update(member, facts) {
    super.update(member, facts);
    write(this.#rank, String(facts.rank));
  }

  writeCount(target, { similar, heat }) {
    arrange(target, [this.#heat, this.#opener]);
    write(this.#heat, `heat ${heat < 0.1 ? "0" : figure(Math.round(10 * heat) / 10)}`);
    write(this.#opener, counted(similar + 1, "item"));
  }

  #show(open) {
    this.#items.hidden = !open;
    this.#opener.ariaExpanded = String(open);
    this.refresh();
  }

  async refresh() {
    if (this.#items.hidden) return;
    const { status, body } = source.stories
      ? await ask("pools/-/stories/-", this.#query)
      : { status: 404, body: null };
    if (!body && status !== 404 && this.#items.childElementCount) return; // the banner tells
    const items = body?.items ?? [];
    const note = noteOn(status, body);
    refill(this.#items, [items, note], () => [
      element("ul", "", ...items.map((item) => element("li", "", ...itemParts(item, "h4")))),
      element("p", "note", note),
    ]);
  }
}

function noteOn(status, record) {
  if (record) {
    const listed = record.items.length;
    return listed < record.size ? `A sample of ${listed}, spread over the story.` : "";
  }
  if (status !== 404) return "Its items cannot be fetched now.";
  if (source.stories) return "The server has no record of this story. It may just have ended.";
  return "To list a story's items, run both the worker and ict serve with --stories.";
}

export class Rows {
  #list;
  #pool;
  #rows = new Map();

  constructor(list, pool) {
    this.#list = list;
    this.#pool = pool;
  }

  draw(members, { badgeOf, heaviest, firstRank }) {
    const tops = new Map([...this.#list.children].map((row) => [row, row.offsetTop]));
    const before = this.#rows;
    this.#rows = new Map();
    members.forEach((member, at) => {
      const row = before.get(keyOf(member)) ?? this.#newRow(member);
      row.update(member, { badge: badgeOf(member), heaviest, rank: firstRank + at });
      this.#rows.set(keyOf(member), row);
    });
    arrange(this.#list, [...this.#rows.values()].map((row) => row.element));
    if (before.size && !calm.matches) this.#slideFrom(tops);
  }

  // Fetches the items of the stories that are open.
  refresh() {
    for (const row of this.#rows.values()) row.refresh();
  }

  #newRow({ story }) {
    return story === undefined ? new Row() : new StoryRow(this.#pool, story);
  }

  #slideFrom(tops) {
    for (const [row, top] of [...this.#list.children].map((row) => [row, row.offsetTop])) {
      const shift = `0 ${tops.get(row) - top}px`;
      const frames = tops.has(row) ? { translate: [shift, "0 0"] } : { opacity: [0, 1] };
      if (tops.get(row) !== top) row.animate(frames, { duration: 350, easing: "ease-out" });
    }
  }
}
