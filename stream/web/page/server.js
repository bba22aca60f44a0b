// Questions to the server.

import { parse } from "./text.js";

export const PATIENCE = 8000; // milliseconds

// Built without the password that the page's own address may hold, which `fetch` would refuse.
export const address = (path, query) =>
  new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);

// The status is 0 if no answer came, and the body is null unless all went well.
export async function ask(path, query) {
  try {
    const response = await fetch(address(path, query), { signal: AbortSignal.timeout(PATIENCE) });
    return { status: response.status, body: response.ok ? parse(await response.text()) : null };
  } catch {
    return { status: 0, body: null };
  }
}
