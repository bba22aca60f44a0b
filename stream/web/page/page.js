// Follows the pool that the address names, and asks every few seconds for the list of pools,
// which also tells whether the server and its source are well.

import { drawChart } from "./chart.js";
import { Members } from "./members.js";
import { $, arrange, counted, element, figure, moment, parse, write } from "./text.js";

const POLL = 2000, FRAME = 400, PATIENCE = 8000; // milliseconds
const PAGE = 50; // pools
const STATES = {
  live: "Live", loading: "Loading", stale: "Stale", ended: "Ended", lost: "Offline",
};

let view = null; // the pool on show: its name, its stream and what that has brought
let cursors = []; // for each page of the list after the first, the name that it follows
const listing = { asked: 0, next: null, links: new Map() };

const chosen = () => new URLSearchParams(location.hash.slice(1)).get("pool");
const anchor = (pool) => `#${new URLSearchParams({ pool })}`;

// Built without the password that the page's own address may hold, which `fetch` would refuse.
const address = (path, query) =>
  new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
const ask = (path, query) => fetch(address(path, query), { signal: AbortSignal.timeout(PATIENCE) });

function showState(state, detail, skipped) {
  document.body.dataset.state = state;
  write($("#state"), STATES[state]);
  const trouble = state === "stale" || state === "lost";
  $("#warning").hidden = !trouble;
  write($("#warning"), trouble ? `This may be out of date: ${detail}.` : "");
  const more = skipped ? ` Skipped ${counted(skipped, "message")}; the server's log says why.` : "";
  write($("#source"), trouble ? "" : `${detail[0].toUpperCase()}${detail.slice(1)}.${more}`);
}

async function listPools() {
  const asked = ++listing.asked, query = { q: $("#search").value, limit: PAGE };
  if (cursors.length) query.after = cursors.at(-1);
  let page;
  try {
    const response = await ask("pools", query);
    if (!response.ok) return showState("lost", `the server answers with status ${response.status}`);
    page = await response.json();
  } catch {
    return showState("lost", "the server does not answer");
  }
  if (asked !== listing.asked) return; // a later question is under way
  showState(page.source.state, page.source.detail, page.source.skipped);
  if (chosen() === null && page.pools.length) location.replace(anchor(page.pools[0].pool));

  const links = page.pools.map(({ pool, pool_size }) => {
    const link =
      listing.links.get(pool) ?? element("a", "", element("bdi", "", pool), element("small"));
    Object.assign(link, { href: anchor(pool), title: pool });
    write(link.lastChild, figure(pool_size));
    return [pool, link];
  });
  Object.assign(listing, { next: page.next, links: new Map(links) });
  const none = element("p", "", page.total ? "No pool matches." : "No pools yet.");
  arrange($("#pools"), links.length ? [...listing.links.values()] : [none]);
  markChosen();
  $("#search").placeholder = `Search ${counted(page.total, "pool")}`;
  $("#back").disabled = !cursors.length;
  $("#next").disabled = page.next === null;
  $("#paging").hidden = $("#back").disabled && $("#next").disabled;
}

function markChosen() {
  for (const [pool, link] of listing.links) {
    const current = pool === chosen() ? "page" : null;
    if (current && !link.ariaCurrent) link.scrollIntoView({ block: "nearest", inline: "nearest" });
    link.ariaCurrent = current;
  }
}

function turnTo(pages) {
  cursors = pages;
  $("#pools").scrollTo(0, 0);
  listPools();
}

function follow() {
  view?.stream.close();
  view = null;
  const name = chosen();
  markChosen();
  document.title = name === null ? "ict-stream" : `${name} · ict-stream`;
  write($("#name"), name ?? "Waiting for the first set");
  write($("#facts"), name === null ? "It will show here when it comes." : "");
  $("#set").hidden = true;
  for (const chart of document.querySelectorAll("figure")) chart.replaceChildren();
  // A browser allows six connections to a server, so a tab that nobody sees gives up its own.
  if (name === null || document.hidden) return;
  const stream = new EventSource(address("pools/-/events", { name }));
  const own = (view = { name, stream, members: new Members(), heard: Date.now() });
  stream.onmessage = ({ data }) => {
    own.note = parse(data);
    own.heard = Date.now();
    own.members.take(own.note);
    own.frame ??= setTimeout(() => draw(own), Math.max(0, (own.drawn ?? 0) + FRAME - Date.now()));
  };
  drawHistory(own);
}

function draw(own) {
  if (own !== view) return;
  Object.assign(own, { frame: null, drawn: Date.now() });
  const { items, seq, ts, radius, diversity, upper_bound, pool_size } = own.note;
  const facts = [items.length ? counted(items.length, "member") : "Empty", `notification ${seq}`];
  if (Date.parse(ts)) facts.push(moment(Date.parse(ts) / 1000)); // 1970 means that it has none
  if (radius) facts.push(`alike within ${figure(radius)}`);
  write($("#facts"), facts.join(" · "));
  write($("#diversity b"), figure(diversity));
  write($("#diversity p span"), upper_bound === null ? "" : `at best ${figure(upper_bound)}`);
  write($("#size b"), figure(pool_size));
  write($("#size p span"), pool_size === 1 ? "item" : "items");
  $("#set").hidden = false;
  own.members.draw($("#members"), $("#left"));
  drawHistory(own);
}

async function drawHistory(own) {
  const response = await ask("pools/-/history", { name: own.name }).catch(() => null);
  const history = response?.ok ? await response.json().catch(() => null) : null;
  if (own !== view) return;
  if (response?.status === 404) {
    if (own.note) follow(); // the topic was made again
    else write($("#facts"), "This pool has no set yet. It will show here when it comes.");
  } else if (history) {
    drawChart($("#diversity figure"), history.time, history.diversity);
    drawChart($("#size figure"), history.time, history.pool_size);
    // A stream can die without a word, as when a phone changes networks.
    if (history.seq === own.note?.seq) own.heard = Date.now();
    const silent = Date.now() - own.heard > PATIENCE;
    if (silent || own.stream.readyState === EventSource.CLOSED) setTimeout(revive, POLL, own);
  }
}

function revive(own) {
  if (own === view) follow();
}

async function poll() {
  if (!document.hidden) await Promise.allSettled([listPools(), view && drawHistory(view)]);
  setTimeout(poll, POLL);
}

$("#search").oninput = () => turnTo([]);
$("#search").addEventListener("keydown", ({ key }) => key === "Enter" && $("#pools a")?.click());
$("#next").onclick = () => turnTo([...new Set([...cursors, listing.next])]);
$("#back").onclick = () => turnTo(cursors.slice(0, -1));
addEventListener("hashchange", follow);
document.addEventListener("visibilitychange", follow);
follow();
poll();
