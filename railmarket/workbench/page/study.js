// Which rule? A study of policies over many drawn markets.

import { watchChoices } from "./choices.js";
import { byId, card, el, fill, option, redraw, secondaryButton } from "./dom.js";
import { onSubmit, remember, restore } from "./forms.js";
import { downloads, finding, markStale, report, showJobProgress, staleNote } from "./jobs.js";
import { commaSeparated, drawOptions, typedValue, withOptions } from "./options.js";
import { act, post, refresh, watch } from "./server.js";
import { count, figure, sentence } from "./wording.js";

const POLL_MS = 300;
const TABLES = ["summary", "differences", "setting_differences", "runs", "services"];
const FILES = ["study.html", "study.json", ...TABLES.map((table) => `${table}.csv`)];
const OTHER = "other";
const SETTINGS = {
  "network.headway": "Headway, minutes",
  "market.buffer": "Buffer between trains, minutes",
  "market.rounds": "Rounds",
  "market.protocol": "Protocol",
  "market.ties": "What decides equal bids",
  "market.capacity_cost": "Cost of a capacity-minute",
  "market.shift_rebate": "Shift rebate, a minute",
  "operators.*.strategy": "Every operator’s strategy",
  "operators.*.shade": "Every operator’s shade, 0 to 1",
  [OTHER]: "Another setting…",
};

export function setUpStudy(catalogue) {
  const form = byId("study-form");
  const listed = { "market.protocol": ["rounds", "coordinated"], "market.ties": ["order", "lottery"], "operators.*.strategy": catalogue.strategies };
  fill(byId("study-groups"), catalogue.policy_groups.map((group) => policyGroup(group, catalogue)));
  form.elements.setting.append(...Object.entries(SETTINGS).map(([key, label]) => option(key, label)));
  remember(form);
  const showFields = () => {
    drawOptions(byId("options-study"), "policy", new FormData(form).getAll("policies"), catalogue);
    showSweep(form, listed);
  };
  showFields();
  form.addEventListener("input", showFields);
  watchChoices(showFields);
  onSubmit(form, (data) => post("/api/study", { ...withOptions(form, data), policies: data.getAll("policies"), ...sweep(data, listed) }));
  showJobProgress("study", "Studying", "negotiations");
  offerToGoOn();
  watch(({ lanes: { study } }) => {
    const box = byId("outcome-study"), wasShown = "drawn" in box.dataset;
    const isNew = redraw(box, study?.id, () => study?.outcome && findings(study.outcome));
    markStale(box, study?.outcome);
    if (isNew && wasShown && study?.outcome) byId("job-study").scrollIntoView(); // the form fills the screen
  });
}

function policyGroup({ name, description, policies: names }, { policies, default_policy }) {
  const choice = (policy) => {
    const box = el("input", { type: "checkbox", name: "policies", value: policy, checked: ["fcfs", default_policy].includes(policy) });
    return el("label", { class: "tick" }, box, el("b", {}, policy), el("small", {}, policies[policy]));
  };
  return el("fieldset", {}, el("legend", {}, el("b", {}, `${sentence(name)}. `), description), names.map(choice));
}

/** A setting that has a list of values gets a box to tick for each. The values of any other are typed. */
function showSweep(form, listed) {
  const { setting, key } = form.elements, words = listed[setting.value], box = byId("sweep-values");
  key.closest("label").hidden = setting.value !== OTHER;
  box.hidden = !setting.value;
  const tick = (word) => el("label", { class: "tick" }, el("input", { type: "checkbox", name: "ticked", value: word, checked: words.length < 3 }), word);
  const fields = () => (words
    ? el("fieldset", { name: "values" }, el("legend", {}, "Its values"), el("div", { class: "ticks" }, words.map(tick)))
    : el("label", {}, "Its values, with commas between them", el("input", { name: "values", placeholder: "2, 3, 4" })));
  if (redraw(box, setting.value, fields)) restore(box, form.id);
}

function sweep(data, listed) {
  const setting = data.get("setting");
  if (!setting) return { key: "", values: "" };
  const values = listed[setting] ? data.getAll("ticked") : commaSeparated(data.get("values")).map(typedValue);
  return { key: setting === OTHER ? data.get("key") : setting, values: values.map((value) => JSON.stringify(value)).join(", ") };
}

/** A cancelled study keeps its finished runs. Their report takes a moment, during which no job counts as running. */
function offerToGoOn() {
  const words = el("span", { role: "status" });
  const button = secondaryButton("Go on with the study", () => act("/api/study/resume"));
  let timer;
  byId("job-study").append(words, button);
  watch(({ lanes: { study } }) => {
    const text = study?.reporting ? "Drawing the report of the finished runs…" : "";
    if (words.textContent !== text) words.textContent = text;
    words.hidden = !text;
    button.hidden = !study?.unfinished;
    clearTimeout(timer);
    if (study?.reporting) timer = setTimeout(refresh, POLL_MS);
  });
}

function findings({ name, runs, wanted, failed, verdict, finding: headline = verdict }) {
  const found = card(
    `${name}: ${runs < wanted ? `${figure(runs)} of ${count(wanted, "run")}` : count(runs, "run")}`,
    runs < wanted && el("p", { class: "hint" }, "The study was stopped early. These results are from its finished runs."),
    failed > 0 && el("p", { class: "fault" }, `${count(failed, "run")} failed. The causes are in runs.csv.`),
    report("study", "study", "Report of the study"),
    downloads("study", FILES.map((file) => [file, file])),
  );
  return [staleNote(), headline.length > 0 && finding(headline[0]), el("div", { class: "stack" }, found)];
}
