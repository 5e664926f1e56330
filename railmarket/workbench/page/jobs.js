// A job's progress, and its reports and files. `lane` names a job runner: upload, runs, study, impact, capacity, robustness or game.

import { byId, el, secondaryButton } from "./dom.js";
import { act, state, watch } from "./server.js";
import { figure } from "./wording.js";

/** Shows a job's progress. Its elements are updated in place, so that Cancel keeps the focus. */
export function showJobProgress(name, doing, unit, reword = String) {
  const bar = el("progress", { "aria-label": doing });
  const [words, counter] = [el("span", { role: "status", tabindex: -1 }), el("span")];
  const cancel = secondaryButton("Cancel", () => act(`/api/cancel/${name}`));
  const box = byId(`job-${name}`);
  box.append(bar, words, counter, cancel);
  watch(({ lanes }) => {
    const { status, error, done, total } = lanes[name] ?? {};
    const stage = total && done === total ? "Drawing the report" : doing;
    const text = { running: `${stage}…`, cancelled: "Cancelled.", failed: reword(error ?? "") }[status] ?? "";
    if (words.textContent !== text) words.textContent = text;
    words.className = status === "failed" ? "fault" : "";
    box.className = text ? "job shown" : "job";
    if (status !== "running" && document.activeElement === cancel) words.focus();
    bar.hidden = cancel.hidden = status !== "running";
    counter.textContent = total ? `${figure(done)} of ${figure(total)} ${unit}` : "";
    if (done) bar.value = done / total;
    else bar.removeAttribute("value");
  });
}

export function downloads(lane, files) {
  const link = ([name, label]) => el("a", { href: `/files/${lane}/${name}`, download: name }, label);
  return el("p", { class: "links" }, el("span", {}, "Download"), files.map(link));
}

export function resultFiles(lane, stem) {
  const endings = ["html", "json", "csv", "xlsx", "svg", "png", "pdf"];
  return downloads(lane, endings.map((ending) => [`${stem}.${ending}`, ending.toUpperCase()]));
}

export function report(lane, stem, title) {
  const address = `/reports/${lane}/${stem}?${state.lanes[lane].id}`;
  return [
    el("iframe", { src: `${address}#embedded`, title, sandbox: "allow-scripts allow-downloads" }), // without its title and headline
    el("p", {}, el("a", { href: address, target: "_blank", rel: "noopener" }, "Open the report in a tab of its own")),
  ];
}

export const finding = (text) => el("p", { class: "finding" }, text);
export const staleNote = () => el("p", { class: "hint stale" }, "The scenario has changed since this was run.");

export function markStale(box, outcome) {
  const note = box.querySelector(".stale");
  if (note) note.hidden = outcome.revision === state.scenario?.revision;
}
