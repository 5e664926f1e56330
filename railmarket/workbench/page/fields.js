// A field that edits one value of the scenario.

import { el, option } from "./dom.js";
import { keep, mark, recall } from "./forms.js";
import { act, state } from "./server.js";

const FLAGS = new Map([["true", "yes"], ["false", "no"]]);

export function field({ place, label, text, choices, example, isNarrow, default: fallback }, layout) {
  const entry = () => ({ layout, place, text: control.value });
  const attributes = {
    "data-place": JSON.stringify(place),
    oninput: () => keep("typing", entry()),
    onchange: () => submit(entry()),
  };
  const shown = choices.length ? text || fallback || choices[0] : text;
  const control = choices.length
    ? el("select", attributes, [...new Set([...choices, shown])].map((choice) => option(choice, FLAGS.get(choice))))
    : el("input", { ...attributes, placeholder: fallback, spellcheck: "false", autocomplete: "off" });
  control.value = shown;
  return el("label", { class: Boolean(example) && !isNarrow && "wide" }, label, control, example && el("small", {}, `As in ${example}`));
}

async function submit(entry) {
  await act("/api/edit", entry);
  if (JSON.stringify(recall("typing")) === JSON.stringify(entry)) keep("typing", null);
}

/** Sends what was being typed when the page was reloaded. */
export async function resumeTyping() {
  const entry = recall("typing");
  if (entry && entry.layout === state?.scenario?.layout) await submit(entry);
}

export function markFields() {
  const faults = new Map(state.scenario?.faulty.map(({ place, fault }) => [JSON.stringify(place), fault]));
  for (const control of document.querySelectorAll("[data-place]")) mark(control, faults.get(control.dataset.place));
}
