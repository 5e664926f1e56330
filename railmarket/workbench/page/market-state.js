// The market that is being edited, what is selected in it, and the requests that change it.

import { loadStored, store } from "./forms.js";
import { act, get, post, state } from "./server.js";

const listeners = [];
let loading = null;

/** `document` is as the user has typed it. `view` is drawn from its last valid form. */
export let market = null;
/** `{ place }` for a thing in the document, `{ adding }` for the form that adds one, or null. */
export let selected = loadStored("selected");

export const onMarketChange = (listener) => listeners.push(listener);
export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);
export const valueAt = (place) => place.reduce((node, key) => node?.[key], market.document);
export const stationName = (id) => market.document.network.stations.find((each) => each.id === id)?.name ?? id;
export const guessAt = (place) => market.guesses.get(JSON.stringify(place));

const tell = () => listeners.forEach((listener) => listener());

export function select(what) {
  store("selected", (selected = what));
  tell();
}

/** Fetches the market, if it has changed on the server. */
export async function loadMarket() {
  while (state.scenario && state.scenario.version !== market?.version) {
    const answer = await (loading ??= get("/api/market").finally(() => (loading = null)));
    if (answer.faults) return;
    if (answer.version === market?.version) return; // another caller has taken it, or the state is out of date
    market = { ...answer, guesses: new Map(answer.view.guesses.map(({ place, text }) => [JSON.stringify(place), text])) };
    if (selected?.place && valueAt(selected.place) == null) store("selected", (selected = null));
    tell();
  }
}

export const send = (route, place, more) => post(`/api/market/${route}`, { numbering: market.numbering, place, ...more });

/** Makes a change, and resolves when the page shows it. A refusal is shown at the foot of the page. */
export async function change(action, place, value) {
  const answer = await act("/api/market/change", { numbering: market.numbering, place, action, value });
  await loadMarket();
  return answer;
}

// Requests are sent one at a time, so a reload may find several entries that the server has not confirmed.
const unsent = () => loadStored("unsent") ?? [];
const forget = (entry) => store("unsent", unsent().filter((other) => !isSame(other, entry)));

export const isUnsent = (place) => unsent().some((entry) => isSame(entry.place, place));

export function noteTyping(place, value) {
  const entry = { numbering: market.numbering, place, action: "set", value };
  store("unsent", [...unsent().filter((other) => !isSame(other.place, place)), entry]);
  return entry;
}

export async function setValue(place, value) {
  await submit(noteTyping(place, value));
  await loadMarket();
}

async function submit(entry) {
  await act("/api/market/change", entry);
  forget(entry);
}

/** Sends what was being typed, or was still waiting, when the page was reloaded. */
export async function resumeTyping() {
  for (const entry of unsent()) {
    if (entry.numbering === state?.scenario?.numbering) await submit(entry);
    else forget(entry);
  }
}
