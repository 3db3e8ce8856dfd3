// Sends requests to the server, which page/routes.py answers. Their addresses are relative, and so carry the secret.

// The page asks often while the server works, so that progress moves, and seldom otherwise.
const BUSY_POLL_MS = 300;
const IDLE_POLL_MS = 2000;

let hasQuit = false;

/** Resolves to the answer's JSON, or to the bytes of a sound. Its errors are in words for the user. */
async function send(path, options) {
  // Whatever was still going on when the user quit simply never gets its answer.
  if (hasQuit) return new Promise(() => {});
  const response = await fetch(path, options).catch(() => {
    throw new Error("organtool has stopped. Start it again; your choices are kept.");
  });
  if (!response.ok) {
    throw new Error("This tab is from an earlier start of organtool. Use the tab that it opened last.");
  }
  if (!response.headers.get("Content-Type").includes("json")) return response.arrayBuffer();
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export function get(path) {
  return send(path);
}

export function post(path, body = {}) {
  return send(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

/** Stops the server. No request is sent after this one. */
export function quit() {
  const answer = post("quit");
  hasQuit = true;
  return answer;
}

/** Calls `refresh` again and again, until it fails. `isBusy` says whether the server is at work. */
export async function poll(refresh, isBusy) {
  for (;;) {
    await refresh();
    // An idle wait is taken in short spells, because the user may start a task during it.
    let waitedMs = 0;
    do {
      await new Promise((resolve) => setTimeout(resolve, BUSY_POLL_MS));
      waitedMs += BUSY_POLL_MS;
    } while (!isBusy() && waitedMs < IDLE_POLL_MS);
  }
}
