// A field that edits one value of the scenario.

import { el, option } from "./dom.js";
import { store, mark, loadStored } from "./forms.js";
import { act, state } from "./server.js";

const FLAGS = new Map([["true", "yes"], ["false", "no"]]);

export function field({ place, label, text, choices, example, isNarrow, default: fallback }, numbering) {
  const entry = () => ({ numbering, place, text: control.value });
  const attributes = {
    "data-place": JSON.stringify(place),
    oninput: () => addUnsent(entry()),
    onchange: () => submit(addUnsent(entry())),
  };
  const shown = choices.length ? text || fallback || choices[0] : text;
  const control = choices.length
    ? el("select", attributes, [...new Set([...choices, shown])].map((choice) => option(choice, FLAGS.get(choice))))
    : el("input", { ...attributes, placeholder: fallback, spellcheck: "false", autocomplete: "off" });
  control.value = shown;
  return el("label", { class: Boolean(example) && !isNarrow && "wide" }, label, control, example && el("small", {}, `As in ${example}`));
}

// Edits are sent one at a time, so a reload may find several that the server has not confirmed.
const unsent = () => loadStored("unsent") ?? [];
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

function addUnsent(entry) {
  store("unsent", [...unsent().filter(({ place }) => !isSame(place, entry.place)), entry]);
  return entry;
}

const removeUnsent = (entry) => store("unsent", unsent().filter((other) => !isSame(other, entry)));

async function submit(entry) {
  await act("/api/edit", entry);
  removeUnsent(entry);
}

/** Sends what was being typed, or was still waiting, when the page was reloaded. */
export async function resumeTyping() {
  for (const entry of unsent()) {
    if (entry.numbering === state?.scenario?.numbering) await submit(entry);
    else removeUnsent(entry);
  }
}

export function markFields() {
  const faults = new Map(state.scenario?.faulty.map(({ place, fault }) => [JSON.stringify(place), fault]));
  for (const control of document.querySelectorAll("[data-place]")) mark(control, faults.get(control.dataset.place));
}
