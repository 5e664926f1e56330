// A Monte Carlo study.

import { byId, card, el, redraw } from "./dom.js";
import { onSubmit, remember } from "./forms.js";
import { downloads, showJobProgress, markStale, report, staleNote } from "./jobs.js";
import { drawOptions } from "./options.js";
import { post, watch } from "./server.js";
import { count } from "./wording.js";

const TABLES = ["summary", "differences", "setting_differences", "runs", "services"];
const FILES = ["study.html", "study.json", ...TABLES.map((table) => `${table}.csv`)];

export function setUpStudy({ policies, options }) {
  const form = byId("study-form");
  const choice = ([name, description], n) => {
    const box = el("input", { type: "checkbox", name: "policies", value: name, checked: n < 2 });
    return el("label", { class: "tick" }, box, el("b", {}, name), el("small", {}, description));
  };
  byId("study-policies").append(...Object.entries(policies).map(choice));
  remember(form);
  const showOptions = () => drawOptions(byId("options-study"), "policy", new FormData(form).getAll("policies"), options);
  showOptions();
  form.addEventListener("input", showOptions);
  onSubmit(form, (data) => post("/api/study", { ...Object.fromEntries(data), policies: data.getAll("policies") }));
  showJobProgress("study", "Studying", "negotiations");
  watch(({ lanes: { study } }) => {
    redraw(byId("outcome-study"), study?.id, () => study?.outcome && findings(study.outcome));
    markStale(byId("outcome-study"), study?.outcome);
  });
}

function findings({ name, runs, failed, verdict }) {
  const found = card(
    `${name}: ${count(runs, "run")}`,
    verdict.map((line) => el("p", {}, line)),
    failed > 0 && el("p", { class: "fault" }, `${count(failed, "run")} failed. The causes are in runs.csv.`),
    downloads("study", FILES.map((file) => [file, file])),
    report("study", "study", "Report of the study"),
  );
  return [staleNote(), el("div", { class: "stack" }, found)];
}
