// How the server and its source are doing, and what that means for what is on show.

import { $, counted, duration, sentence, write } from "./text.js";

export const QUIET = 60; // seconds without an update, after which a set is not called live
const LABELS = {
  connecting: "Connecting", loading: "Loading", waiting: "Waiting", live: "Live",
  stale: "Stale", ended: "Ended", lost: "Offline",
};

// As `/pools` tells it, or with a state of our own while that has not answered.
export const source = { state: "connecting", summary: "", skipped: 0, age: null, stories: false };

const inTrouble = () => source.state === "stale" || source.state === "lost";

export function hear({ status, body }) {
  const summary = `the server ${status ? `answers with status ${status}` : "does not answer"}`;
  Object.assign(source, body?.source ?? { state: "lost", summary });
}

// `age` is that of what is on show, in seconds; null if there is nothing.
export function showState(age) {
  let state = source.state;
  if (state === "live" && age === null) state = "waiting";
  if (state === "live" && age > QUIET) state = "quiet";
  document.body.dataset.state = state;
  write($("#state"), state === "quiet" ? `No update for ${duration(age)}` : LABELS[state]);

  const effect = age === null ? "Nothing can be shown" : "This may be out of date";
  $("#warning").hidden = !inTrouble();
  write($("#warning"), inTrouble() ? `${effect}: ${source.summary}.` : "");

  const lines = source.summary && !inTrouble() ? [sentence(source.summary)] : [];
  if (source.skipped) {
    lines.push(`Skipped ${counted(source.skipped, "message")} that could not be read.`);
  }
  if (source.skipped || source.state === "stale") lines.push("The server's log has the details.");
  write($("#source"), lines.join(" "));
}

// Why there is no set to show.
export function absence() {
  if (source.state === "live") return "No set has come yet. It will show here when it does.";
  if (source.state === "ended") return "The input ended without a set, so none will come.";
  return inTrouble() ? "The sets cannot be read now." : "Reading the sets…";
}

export function noPools() {
  if (source.state === "live") return "No pools yet.";
  if (source.state === "ended") return "No pools.";
  return inTrouble() ? "Cannot be read now." : "Reading…";
}
