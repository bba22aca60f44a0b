// Elements and figures. Users' text only ever becomes a text node.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Users' text runs in its own direction, and cannot reorder what stands beside it.
export const isolated = (text, className = "") => element("bdi", className, text);

export const isBlank = (text) => /^[\s\p{Cc}\p{Default_Ignorable_Code_Point}]*$/u.test(text);

// A name that would show as nothing goes in quotes.
export const visible = (name) => (isBlank(name) ? `“${name.replaceAll(" ", "␣")}”` : name);

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

// Leaves equal text alone, so that a reader's selection stays and nothing is announced twice.
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

// Makes these the children, and moves only those that are out of place: a move loses the focus.
export function arrange(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, at) => {
    if (parent.children[at] !== child) parent.insertBefore(child, parent.children[at] ?? null);
  });
}

export function figure(value) {
  if (value === null) return "–";
  const digits = value >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits);
}

export const counted = (count, one, many = `${one}s`) =>
  `${figure(count)} ${count === 1 ? one : many}`;

const MINUTE = 60, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

export function duration(seconds) {
  if (seconds < MINUTE) return counted(Math.floor(seconds), "second");
  if (seconds < 2 * HOUR) return counted(Math.floor(seconds / MINUTE), "minute");
  if (seconds < 2 * DAY) return counted(Math.floor(seconds / HOUR), "hour");
  return counted(Math.floor(seconds / DAY), "day");
}

export function moment(seconds) {
  const date = new Date(1000 * seconds), now = new Date();
  if (date.toDateString() === now.toDateString()) {
    return date.toLocaleTimeString(undefined, { timeStyle: "short" });
  }
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const parts = { year, month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };
  return date.toLocaleString(undefined, parts);
}

// Null for the start of 1970, which stands for events without times.
export const momentOf = (iso) => (Date.parse(iso) ? moment(Date.parse(iso) / 1000) : null);

// An integer that is too long for JavaScript stays as it was written.
export const parse = (json) =>
  JSON.parse(json, (key, value, context) =>
    !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source)
      ? context.source
      : value);
