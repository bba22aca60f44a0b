// Elements and figures. Users' text only ever becomes a text node.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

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

export const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;

export function moment(seconds) {
  const date = new Date(1000 * seconds), now = new Date();
  if (date.toDateString() === now.toDateString()) return date.toLocaleTimeString();
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const parts = { year, month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };
  return date.toLocaleString(undefined, parts);
}

// An integer that is too long for JavaScript stays as it was written.
export const parse = (json) =>
  JSON.parse(json, (key, value, context) =>
    !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source)
      ? context.source
      : value);
