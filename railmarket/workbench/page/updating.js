// Brings a part of the page up to date, without disturbing someone who is typing or clicking in it.

import { el } from "./dom.js";
import { isUnsent } from "./market-state.js";

const drawn = new WeakMap(); // the markup that each part was last given
const waiting = new Map();
let isPointerDown = false;

// A button that is replaced between the press and the release would lose its click.
addEventListener("pointerdown", ({ target }) => (isPointerDown = Boolean(target.closest?.("button, summary"))), true);
addEventListener("click", () => (isPointerDown = false), true); // its handler may draw a form, and then focus a field of it
for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, () => setTimeout(() => {
    isPointerDown = false;
    for (const run of waiting.values()) run();
    waiting.clear();
  }), true);
}

/** `draw` gives the new content. Controls are matched by `data-focus`. `after` runs when the part is up to date. */
export function update(part, draw, after) {
  if (isPointerDown) return waiting.set(part, () => update(part, draw, after));
  const fresh = el("div", {}, draw()), markup = fresh.innerHTML;
  if (drawn.get(part) === markup) copyValues(fresh, part);
  else replace(part, fresh);
  drawn.set(part, markup);
  after?.(part);
}

const byFocusKey = (root) => new Map([...root.querySelectorAll("[data-focus]")].map((each) => [each.dataset.focus, each]));
const isBeingEdited = ({ dataset }) => dataset.typing || (dataset.place && isUnsent(JSON.parse(dataset.place)));

function copyValues(fresh, part) {
  const controls = byFocusKey(fresh);
  for (const control of part.querySelectorAll(":is(input, select)[data-place]")) {
    const value = controls.get(control.dataset.focus)?.value;
    if (value !== undefined && value !== control.value && !isBeingEdited(control)) control.value = value;
  }
}

function replace(part, fresh) {
  const focused = part.contains(document.activeElement) ? document.activeElement : null, controls = byFocusKey(fresh);
  for (const [key, old] of byFocusKey(part)) {
    if (!controls.has(key) || !isBeingEdited(old)) continue;
    controls.get(key).value = old.value;
    if (old.dataset.typing) controls.get(key).dataset.typing = "true";
    delete old.dataset.typing; // or losing the focus would send half an entry
  }
  const { selectionStart, selectionEnd } = focused ?? {};
  part.replaceChildren(...fresh.children);
  const successor = focused && (controls.get(focused.dataset.focus) ?? part);
  successor?.focus({ preventScroll: true });
  if (selectionStart != null) successor.setSelectionRange?.(selectionStart, selectionEnd);
}
