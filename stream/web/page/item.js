// One item's data, as a title with the other fields below it.

import { element, isBlank, isolated, visible } from "./text.js";

const TITLES = ["title", "headline", "text", "name", "subject", "message"];
const LONGEST = 400; // characters of one value
const FIELDS = 12;

function asText(value) {
  const text = typeof value === "string" ? value.trim() : JSON.stringify(value);
  return text.length > LONGEST ? `${text.slice(0, LONGEST).toWellFormed()}…` : text;
}

export function describe({ id, data = null, data_omitted }) {
  const untitled = (fields) => ({ title: visible(id), fields });
  if (data_omitted) return untitled([["data", "left out, since the message was too large"]]);
  if (data === null || (typeof data === "string" && isBlank(data))) return untitled([]);
  if (typeof data !== "object" || Array.isArray(data)) {
    return { title: asText(data), fields: [["id", id]] };
  }
  const fields = Object.entries(data);
  const texts = fields.filter(([, value]) => typeof value === "string" && !isBlank(value));
  const named = TITLES.map((title) => texts.find(([name]) => name.toLowerCase() === title));
  const title = named.find(Boolean) ?? texts[0];
  const rest = fields.filter((field) => field !== title);
  if (rest.length > FIELDS) rest.splice(FIELDS, Infinity, ["and", `${rest.length - FIELDS} more`]);
  return title ? { title: asText(title[1]), fields: [...rest, ["id", id]] } : untitled(rest);
}

function pair([name, value]) {
  const term = element("dt", "", isolated(asText(name)));
  return element("div", "", term, " ", element("dd", "", isolated(asText(value))));
}

// A heading with this tag, and the list of fields.
export function itemParts(item, tag) {
  const { title, fields } = describe(item);
  return [element(tag, "", isolated(title, "title")), element("dl", "", ...fields.map(pair))];
}
