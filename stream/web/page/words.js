// What the set is and what its figures mean, in plain words.

import { QUIET, source } from "./source.js";
import { counted, duration, figure, momentOf } from "./text.js";

const UNITS = {
  haversine: "km",
  cosine: "in cosine distance",
  euclidean: "in Euclidean distance",
  manhattan: "in Manhattan distance",
  jaccard: "in Jaccard distance",
};
const SCALES = {
  haversine: "",
  cosine: " 0 is the same, and 1 is unrelated.",
  jaccard: " 0 is the same, and 1 is nothing in common.",
};

export const unitOf = (metric) => UNITS[metric] ?? "in the vectors' own units";

export const hasStories = ({ items }) => items.some((item) => item.story !== undefined);
const hasCounts = ({ items }) => items.some((item) => item.similar !== undefined);

export function about(note) {
  const count = note.items.length;
  const pool = `this pool's ${counted(note.pool_size, "item")}`;
  if (!count) return "This pool's set is empty.";
  if (hasStories(note)) {
    const stories = count === 1 ? "hottest story" : `${figure(count)} hottest stories`;
    return `The ${stories} among ${pool}. Click a story to see its items.`;
  }
  const chosen = `${figure(count)} of ${pool}, chosen`;
  if (hasCounts(note)) return `${chosen} so that each stands for a crowd of similar ones.`;
  return `${chosen} to be as unlike each other as possible.`;
}

export function facts(note, age) {
  const parts = [];
  if (age !== null) parts.push(age < 5 ? "Updated just now." : `Updated ${duration(age)} ago.`);
  const latest = note && momentOf(note.ts);
  if (latest) parts.push(`It covers the items up to ${latest}.`);
  if (age > QUIET && source.state === "live") {
    parts.push("Either the set has not changed since, or what publishes it has stopped.");
  }
  return parts.join(" ");
}

export function diversityNote({ diversity, upper_bound }, metric) {
  if (diversity === null) return "It takes two members to measure a distance.";
  const meaning = `How far apart the two closest members are.${SCALES[metric] ?? ""}`;
  if (upper_bound === null) return meaning;
  const bound = `${figure(upper_bound)}${metric === "haversine" ? " km" : ""}`;
  return `${meaning} No set of this size could exceed ${bound}.`;
}

const BADGES = {
  new: "Among the last to join the set.",
  fresh: "Among the last to join, and unlike any recent member, so worth a push.",
  "told before": "Among the last to join, but like a recent member.",
};

// Pairs of a term and its meaning, for the terms that are on show.
export function legend({ stories, radius, metric, badges }) {
  const terms = [];
  if (stories) {
    terms.push(["Story", "Items about the same thing, shown by a typical one."]);
    terms.push(["Heat", "A story's items, with old ones counting less if a half-life is set."]);
  } else if (radius !== undefined) {
    const near = `Those nearest to this member, within ${figure(radius)} ${unitOf(metric)}.`;
    terms.push(["Similar items", `${near} The count is an estimate, made at the last update.`]);
  }
  return [...terms, ...Object.entries(BADGES).filter(([badge]) => badges.includes(badge))];
}
