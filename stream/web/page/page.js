// Follows the pool that the address names, and asks every few seconds for the list of pools,
// which also tells whether the server and its source are well.

import { chosen, listPools, markChosen } from "./pools.js";
import { absence, showState } from "./source.js";
import { $, visible, write } from "./text.js";
import { View } from "./view.js";

const POLL = 2000; // milliseconds

let view = null;

function follow() {
  view?.close();
  const name = chosen();
  markChosen();
  // Between the marks that isolate a text's direction.
  document.title = name === null ? "ict-stream" : `\u2068${visible(name)}\u2069 · ict-stream`;
  write($("#name"), name === null ? "No set to show" : visible(name));
  write($("#about"), "");
  write($("#facts"), "");
  $("#set").hidden = true;
  // A browser allows six connections to a server, so a tab that nobody sees gives up its own.
  view = name === null || document.hidden ? null : new View(name);
  view?.refresh();
}

async function poll() {
  try {
    if (document.hidden) return;
    await listPools();
    if (view?.broken) follow();
    else if (view) {
      view.drawState();
      view.refresh();
    } else if (chosen() === null) {
      showState(null);
      write($("#about"), absence());
    }
  } finally {
    setTimeout(poll, POLL);
  }
}

addEventListener("hashchange", follow);
document.addEventListener("visibilitychange", follow);
follow();
poll();
