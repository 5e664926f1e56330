// Requests go one at a time, so that an edit always arrives before the run that follows it.

import { byId } from "./dom.js";

const POLL_MS = 300;
const RETRY_MS = 3000;
const LOST = "The workbench does not answer. Is railmarket serve still running?";
const watchers = [];
let queue = Promise.resolve();
let timer;

export let state = null;
export const watch = (watcher) => watchers.push(watcher);
export const notify = (message) => (byId("notice").textContent = message);
export const refresh = () => get("/api/state");
export const get = (path) => enqueue(path, {});

export function post(path, body = {}) {
  notify("");
  if (body instanceof File) return enqueue(path, { method: "POST", body });
  return enqueue(path, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } });
}

/** For a request that has no form to show its faults in. */
export async function act(path, body) {
  const answer = await post(path, body);
  if (answer.faults) notify(Object.values(answer.faults).join(" "));
  return answer;
}

function enqueue(path, options) {
  const answer = queue.then(() => send(path, options));
  queue = answer.catch(() => {});
  return answer;
}

async function send(path, options) {
  let answer;
  try {
    const response = await fetch(path, options);
    answer = response.ok ? await response.json() : { faults: { "": await response.text() } };
  } catch {
    notify(LOST);
    pollIn(RETRY_MS);
    return { faults: { "": LOST } };
  }
  if (byId("notice").textContent === LOST) notify("");
  if (answer.lanes) {
    state = answer;
    if (Object.values(state.lanes).some((lane) => lane.status === "running")) pollIn(POLL_MS);
    for (const watcher of watchers) watcher(state);
  }
  return answer;
}

function pollIn(delay) {
  clearTimeout(timer);
  timer = setTimeout(refresh, delay);
}
