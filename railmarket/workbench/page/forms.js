// Shows errors beside their fields, and restores what was typed after a reload.

import { el } from "./dom.js";

let messages = 0;

/** Shows or clears a field's error. Screen readers get it as the control's description, not as part of its name. */
export function mark(control, message) {
  const id = control.getAttribute("aria-describedby");
  const holder = control.closest("label") ?? control;
  if (id) holder.querySelector(`#${id}`)?.remove();
  control.setAttribute("aria-invalid", Boolean(message));
  control.removeAttribute("aria-describedby");
  if (!message) return;
  const note = el("span", { class: "fault", id: `fault-${++messages}`, "aria-hidden": "true" }, message);
  holder.append(note);
  control.setAttribute("aria-describedby", note.id);
  control.closest("details")?.setAttribute("open", "");
}

export function showFaults(form, faults = {}) {
  form.querySelector(":scope > .fault")?.remove();
  const left = new Map(Object.entries(faults));
  for (const control of form.elements) {
    mark(control, control.name && left.get(control.name));
    if (control.name) left.delete(control.name);
  }
  if (left.size) form.append(el("p", { class: "fault", role: "alert" }, [...left.values()].join(" ")));
  form.querySelector("[aria-invalid=true]")?.focus();
}

/** `send` takes the form's data, and gives the server's answer. */
export function onSubmit(form, send) {
  let isSending = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isSending) return;
    isSending = true;
    const answer = await send(new FormData(form)).finally(() => (isSending = false));
    showFaults(form, answer.faults);
  });
}

export const loadStored = (key) => JSON.parse(sessionStorage.getItem(key));
export const store = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));

export function remember(form, key = form.id) {
  restore(form, key);
  form.addEventListener("input", ({ target }) => {
    if (target.type === "file") return;
    const value = target.type === "checkbox" ? target.checked : target.value;
    store(key, { ...loadStored(key), [storageKey(target)]: value });
  });
}

export function restore(form, key = form.id) {
  const saved = loadStored(key) ?? {};
  for (const control of form.querySelectorAll("input, select, textarea")) {
    if (!Object.hasOwn(saved, storageKey(control))) continue;
    const value = saved[storageKey(control)];
    if (control.type === "checkbox") control.checked = value;
    else if (control.type === "radio") control.checked = control.value === value;
    else if (!control.options || [...control.options].some((each) => each.value === value)) control.value = value;
  }
}

const storageKey = (control) => (control.type === "checkbox" ? `${control.name}=${control.value}` : control.name);
