// Three questions about the open scenario: what an entrant does, how much room there is, and how punctual it is.

import { policyList, trainOptions, watchChoices } from "./choices.js";
import { byId, el, fill, redraw } from "./dom.js";
import { onSubmit, remember, restore } from "./forms.js";
import { downloads, finding, markStale, report, showJobProgress, staleNote } from "./jobs.js";
import { post, watch } from "./server.js";

const JOBS = {
  impact: ["Comparing the two markets", "runs"],
  capacity: ["Looking for room", "improvements"],
  robustness: ["Running the trains", "days"],
};
const FILE_LABELS = { "capacity.csv": "Spare paths as bids (CSV)", "capacity.yaml": "As a scenario (YAML)" };
// A job's error names the command's options, and here they are fields.
const FIELDS = { "--from": "“From”", "--to": "“Until”", "--like": "Train", "--delay": "Held train", "--days": "“Days”" };
const market = () => el("a", { href: "#market" }, "Market");

export function setUpFindings(catalogue) {
  for (const [lane, [doing, unit]] of Object.entries(JOBS)) {
    const form = byId(`${lane}-form`), box = byId(`outcome-${lane}`);
    policyList(form.elements.policy, catalogue, catalogue.default_policy);
    remember(form);
    onSubmit(form, (data) => post(`/api/${lane}`, { ...Object.fromEntries(data), without: data.getAll("without") }));
    showJobProgress(lane, doing, unit, (error) => error.replace(/--[a-z]+/g, (flag) => FIELDS[flag] ?? flag));
    watch(({ lanes: { [lane]: job } }) => {
      redraw(box, job?.id, () => job?.outcome && answer(lane, job.outcome));
      markStale(box, job?.outcome);
    });
  }
  byId("robustness-form").elements.held.addEventListener("change", showDelayFields);
  watchChoices(showChoices);
}

function showChoices(choices) {
  const { operators, trains } = choices;
  const tick = (name, n) => el("label", { class: "tick" }, el("input", { type: "checkbox", name: "without", value: name, checked: n === operators.length - 1 }), name);
  fill(byId("entrants"), operators.map(tick));
  fill(byId("capacity-form").elements.like, trainOptions(trains));
  const { held, days, threshold } = byId("robustness-form").elements;
  [days.placeholder, threshold.placeholder] = [choices.days ?? "", choices.threshold ?? ""];
  fill(held, held.options[0], trainOptions(trains)).value = "";
  for (const lane of Object.keys(JOBS)) {
    const form = byId(`${lane}-form`), obstacle = whyNoAnswer(lane, choices);
    const note = obstacle || (lane === "impact" && whatImpactLacks(choices));
    restore(form);
    form.hidden = Boolean(obstacle);
    fill(byId(`missing-${lane}`), note).hidden = !note;
  }
  showDelayFields();
}

function whyNoAnswer(lane, { operators, trains, fault }) {
  if (fault) return fault;
  if (!trains.length) return ["This scenario has no trains yet. Add one under ", market(), "."];
  if (lane === "impact" && operators.length < 2) return ["Only one operator has trains, so it has nobody to compete with. Add the entrant and its trains under ", market(), "."];
  return null;
}

function whatImpactLacks({ has_flows, has_choice }) {
  if (!has_flows) return ["This scenario has no passenger flows. The answer shows paths and money, but not passengers or fares. Add flows under ", market(), "."];
  const rules = el("a", { href: "#rules" }, "Rules");
  return !has_choice && ["Passengers do not choose by price here, so the answer cannot show fares or profits. Give them a price sensitivity under ", rules, "."];
}

function showDelayFields() {
  const { held, minutes, days } = byId("robustness-form").elements;
  minutes.closest("label").hidden = !held.value;
  days.closest("label").hidden = Boolean(held.value);
}

function answer(lane, { name, finding: sentences, files }) {
  const label = (file) => FILE_LABELS[file] ?? file.split(".").at(-1).toUpperCase();
  const page = el("div", { class: "card" }, report(lane, lane, `Report on ${name}`), downloads(lane, files.map((file) => [file, label(file)])));
  const headline = sentences[lane === "capacity" ? 1 : 0]; // the count answers this view's question, and the bottleneck follows
  return [staleNote(), finding(headline), page];
}
