// The list of pools, with its search and its pages. For the Tab key the list is one stop.

import { ask } from "./server.js";
import { hear, noPools } from "./source.js";
import { $, arrange, counted, element, figure, isolated, visible, write } from "./text.js";

const PAGE = 50; // pools
const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, Home: -PAGE, End: PAGE };

let cursors = []; // for each page after the first, the name that it follows
let next = null;
let asked = 0;
let links = new Map();

export const chosen = () => new URLSearchParams(location.hash.slice(1)).get("pool");
const anchor = (pool) => `#${new URLSearchParams({ pool })}`;

function search(limit, after) {
  const query = { q: $("#search").value, limit };
  if (query.q) query.order = "match";
  if (after !== undefined) query.after = after;
  return ask("pools", query);
}

function linkTo({ pool, pool_size }) {
  const link = links.get(pool) ?? element("a", "", isolated(visible(pool)), element("small"));
  link.href = anchor(pool);
  link.ariaLabel = `${visible(pool)}, ${counted(pool_size, "item")}`;
  write(link.lastChild, figure(pool_size));
  return link;
}

export async function listPools() {
  const turn = ++asked;
  const answer = await search(PAGE, cursors.at(-1));
  if (turn !== asked) return; // a later question is under way
  hear(answer);
  const page = answer.body;
  if (!page) {
    if (!links.size) arrange($("#pools"), [element("p", "", noPools())]);
    return;
  }
  if (chosen() === null && page.pools.length) location.replace(anchor(page.pools[0].pool));
  links = new Map(page.pools.map((one) => [one.pool, linkTo(one)]));
  next = page.next;
  const none = element("p", "", page.total ? "No pool matches." : noPools());
  arrange($("#pools"), links.size ? [...links.values()] : [none]);
  markChosen();
  $("#columns").hidden = !links.size;
  $("#search").placeholder = page.total ? `Search ${counted(page.total, "pool")}` : "Search pools";
  $("#back").disabled = !cursors.length;
  $("#next").disabled = next === null;
  $("#paging").hidden = $("#back").disabled && $("#next").disabled;
}

export function markChosen() {
  for (const [pool, link] of links) {
    const current = pool === chosen() ? "page" : null;
    if (current && !link.ariaCurrent) link.scrollIntoView({ block: "nearest", inline: "nearest" });
    link.ariaCurrent = current;
  }
  const stop = $("#pools a:focus") ?? links.get(chosen()) ?? $("#pools a");
  for (const link of links.values()) link.tabIndex = link === stop ? 0 : -1;
}

function turnTo(pages) {
  cursors = pages;
  $("#pools").scrollTo(0, 0);
  listPools();
}

// Asks anew, since the list may still be that of the last query.
async function openBest() {
  const typed = $("#search").value;
  const best = (await search(1)).body?.pools[0];
  if (best && typed === $("#search").value) location.assign(anchor(best.pool));
}

$("#search").oninput = () => turnTo([]);
$("#search").onkeydown = (event) => {
  if (event.isComposing) return;
  if (event.key === "Enter") openBest();
  if (event.key === "ArrowDown") {
    event.preventDefault();
    $("#pools a")?.focus();
  }
};
$("#pools").onkeydown = (event) => {
  if (!(event.key in STEPS) || event.altKey || event.metaKey) return;
  event.preventDefault();
  const all = [...links.values()];
  const wanted = all.indexOf(event.target) + STEPS[event.key];
  all[Math.max(0, Math.min(wanted, all.length - 1))]?.focus();
};
$("#pools").addEventListener("focusin", markChosen);
$("#next").onclick = () => turnTo([...new Set([...cursors, next])]);
$("#back").onclick = () => turnTo(cursors.slice(0, -1));
