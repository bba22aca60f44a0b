// The pool on show: its event stream, and all that is drawn of it.

import { drawChart } from "./chart.js";
import { describe } from "./item.js";
import { keyOf, Rows, weightOf } from "./rows.js";
import { address, ask, PATIENCE } from "./server.js";
import { absence, showState, source } from "./source.js";
import { $, counted, element, figure, isolated, parse, write } from "./text.js";
import { about, diversityNote, facts, hasStories, legend, unitOf } from "./words.js";

const FRAME = 400; // milliseconds
const LEFT = 5; // former members that are listed
const MORE = 20; // stories that one click adds
const MOST = 1000; // stories that the server gives at once

const asMember = ({ story, since, size, heat, items }) =>
  ({ id: story, ...items[0], story, since, heat, similar: size - 1 });

function fill(section, children) {
  section.hidden = !children.length;
  const list = section.querySelector("ul");
  const text = children.map((child) => child.textContent).join("");
  if (list.textContent !== text) list.replaceChildren(...children);
}

export class View {
  #name;
  #stream;
  #members;
  #others;
  #note = null; // the latest notification
  #history = null;
  #stories = null; // the first page of them
  #more = 0; // how many of those are wanted beyond the set
  #left = [];
  #published = null; // by this browser's clock, in milliseconds
  #heard = Date.now();
  #drawn = 0;
  #frame = null;
  #asked = 0;
  #answered = 0;
  #closed = false;
  broken = false; // then a new view must take its place

  constructor(name) {
    this.#name = name;
    this.#members = new Rows($("#members"), name);
    this.#others = new Rows($("#others"), name);
    this.#stream = new EventSource(address("pools/-/events", { name }));
    this.#stream.onmessage = ({ data }) => this.#take(parse(data));
    $("#more").onclick = () => {
      this.#more = this.#otherStories().length + MORE;
      this.refresh();
    };
  }

  close() {
    this.#closed = true;
    this.#stream.close();
  }

  // Every notification passes here, also those that come too fast to be drawn.
  #take(note) {
    const keys = new Set(note.items.map(keyOf));
    const former = [...(this.#note?.items ?? []), ...this.#left];
    this.#left = former.filter((member) => !keys.has(keyOf(member))).slice(0, LEFT);
    this.#note = note;
    this.#heard = Date.now();
    this.#frame ??= setTimeout(() => {
      this.#frame = null;
      this.#drawn = Date.now();
      this.refresh();
    }, this.#drawn + FRAME - Date.now());
  }

  async refresh() {
    const turn = ++this.#asked;
    const name = this.#name;
    const history = await ask("pools/-/history", { name });
    if (history.status === 404) this.#more ||= MORE; // it may have stories and no set
    const limit = Math.min(MOST, this.#more ? (this.#note?.items.length ?? 0) + this.#more : 1);
    const wanted = source.stories && (!this.#note || hasStories(this.#note));
    const stories = wanted ? await ask("pools/-/stories", { name, limit }) : null;
    if (this.#closed || turn < this.#answered) return;
    this.#answered = turn;
    if (history.body) this.#hearHistory(history.body);
    if (history.status === 404 && this.#history) this.broken = true; // the topic was made again
    if (!stories || stories.body || stories.status === 404) this.#stories = stories?.body ?? null;
    this.#draw();
  }

  #hearHistory(history) {
    this.#history = history;
    this.#published = Date.now() - 1000 * history.age;
    // A stream can die without a word, as when a phone changes networks.
    if (history.seq === this.#note?.seq) this.#heard = Date.now();
    const silent = Date.now() - this.#heard > PATIENCE;
    this.broken = silent || this.#stream.readyState === EventSource.CLOSED;
  }

  #age() {
    if (this.#note && this.#published !== null) return (Date.now() - this.#published) / 1000;
    return this.#note || this.#stories ? source.age : null;
  }

  // Apart from the rest, since it must not wait for a server that is slow to answer.
  drawState() {
    const age = this.#age();
    showState(age);
    write($("#facts"), facts(this.#note, age));
    if (this.#note) return write($("#about"), about(this.#note));
    const total = this.#stories && counted(this.#stories.total, "story", "stories");
    if (total) return write($("#about"), `This pool's ${total}, hottest first.`);
    write($("#about"), this.#history ? "" : absence());
  }

  #draw() {
    this.drawState();
    $("#set").hidden = !this.#note && !this.#stories;
    $("#members").hidden = $("#size").hidden = $("#diversity").hidden = !this.#note;
    this.#drawRows();
    if (this.#note) this.#drawFigures();
  }

  #badgeOf = (member) => {
    const { new: joined = [], fresh = null } = this.#history ?? {};
    if (!joined.includes(keyOf(member))) return "";
    if (!fresh) return "new";
    return fresh.includes(keyOf(member)) ? "fresh" : "told before";
  };

  #otherStories() {
    const shown = new Set(this.#note?.items.map(keyOf));
    const others = (this.#stories?.stories ?? []).filter(({ story }) => !shown.has(story));
    return others.slice(0, this.#more).map(asMember);
  }

  #drawRows() {
    const note = this.#note ?? { items: [] };
    const members = [...note.items];
    if (!hasStories(note)) members.sort((a, b) => weightOf(b) - weightOf(a));
    const others = this.#otherStories();
    const heaviest = Math.max(0, ...[...members, ...others].map(weightOf));
    const rest = (this.#stories?.total ?? 0) - members.length - others.length;
    $("#others").hidden = !others.length;
    $("#others-title").hidden = !others.length || !this.#note;
    $("#more").hidden = rest <= 0 || members.length + others.length >= MOST;
    write($("#more"), `Show more stories (${figure(rest)} left)`);
    this.#members.draw(members, { badgeOf: this.#badgeOf, heaviest, firstRank: 1 });
    this.#others.draw(others, { badgeOf: () => "", heaviest, firstRank: members.length + 1 });
    this.#members.refresh();
    this.#others.refresh();

    const terms = legend({
      stories: hasStories(note) || others.length > 0,
      radius: note.radius,
      metric: this.#history?.metric,
      badges: members.map(this.#badgeOf),
    });
    const entry = ([term, text]) => element("li", "", element("strong", "", `${term}:`), " ", text);
    fill($("#legend"), terms.map(entry));
    const title = (member) => element("li", "", isolated(describe(member).title));
    fill($("#left"), this.#left.map(title));
  }

  #drawFigures() {
    const { diversity, pool_size } = this.#note;
    const history = this.#history;
    write($("#diversity b"), figure(diversity));
    write($("#diversity p span"), diversity === null ? "" : unitOf(history?.metric));
    write($("#diversity .note"), diversityNote(this.#note, history?.metric));
    write($("#size b"), figure(pool_size));
    write($("#size p span"), pool_size === 1 ? "item" : "items");
    drawChart($("#diversity figure"), history?.time ?? [], history?.diversity ?? []);
    drawChart($("#size figure"), history?.time ?? [], history?.pool_size ?? []);
  }
}
