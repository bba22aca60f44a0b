// One figure over time, as a line in a box of 100 by 100 that is stretched to fit.

import { element, figure, moment } from "./text.js";

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

export function drawChart(target, times, values) {
  const known = values.filter((value) => value !== null);
  if (known.length < 2) return target.replaceChildren();
  const low = Math.min(...known), high = Math.max(...known);
  const first = times[0], last = times.at(-1);
  const timed = last > first; // events without times are drawn in their order
  const x = (at) => 100 * (timed ? (times[at] - first) / (last - first) : at / (times.length - 1));
  const y = (value) => (high > low ? 92 - (84 * (value - low)) / (high - low) : 50);

  const runs = [[]]; // a null breaks the line
  values.forEach((value, at) =>
    value === null ? runs.push([]) : runs.at(-1).push([x(at), y(value)]));
  const svg = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img" });
  svg.setAttribute("aria-label", `Between ${figure(low)} and ${figure(high)}`);
  for (const run of runs.filter((points) => points.length)) {
    const line = `M${run.join("L")}`;
    svg.append(
      shape("path", { class: "area", d: `${line}V100H${run[0][0]}Z` }),
      shape("path", { class: "line", d: line }),
    );
  }
  if (values.at(-1) !== null) {
    svg.append(shape("path", { class: "line now", d: `M100,${y(values.at(-1))}h0` }));
  }

  const range = (high > low ? [high, low] : []).map((value) => element("span", "", figure(value)));
  const since = timed ? `since ${moment(first)}` : `over the last ${times.length} updates`;
  target.replaceChildren(svg, element("div", "range", ...range), element("figcaption", "", since));
}
