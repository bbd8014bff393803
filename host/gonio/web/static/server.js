// Talks to the monitor. The key is taken out of the address at once, so that no link or screenshot passes it on.

const STORED = "gonio key";
const PATIENCE_MS = 4000;
const RETRY_MS = 1000;

function takeKey() {
  const given = new URLSearchParams(location.search).get("key");
  try {
    if (given) localStorage.setItem(STORED, given);
    if (given) history.replaceState(null, "", location.pathname);
    return localStorage.getItem(STORED);
  } catch {
    return given; // a browser that stores nothing needs it in the address, to reload
  }
}

export const key = takeKey();
const headers = key ? { Authorization: `Bearer ${key}` } : {};

export const link = { isRefused: false };

export async function fetchJson(path) {
  const answer = await fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!answer.ok) throw answer;
  return answer.json();
}

// Calls `draw` with each answer, and with null while the server is away or the phone has slept.
export async function poll(pathOf, periodMs, draw) {
  const askedMs = Date.now();
  const answer = await fetchJson(pathOf()).then(
    (json) => { link.isRefused = false; return json; },
    (failure) => { link.isRefused = failure.status === 401; return null; },
  );
  setTimeout(poll, answer ? periodMs : RETRY_MS, pathOf, periodMs, draw);
  draw(Date.now() - askedMs < PATIENCE_MS ? answer : null);
}

export function whenWoken(forget) {
  document.addEventListener("visibilitychange", () => document.hidden || forget());
}

async function ask(path, options) {
  const answer = await fetch(path, options).catch(() => {
    throw new Error("the monitor does not answer, so that may not have been done");
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

export const post = (path, body) => ask(path, {
  method: "POST", headers: { ...headers, "Content-Type": "application/json" }, body: JSON.stringify(body),
});
export const fetchFile = async (path) => (await ask(path, { headers })).blob();
