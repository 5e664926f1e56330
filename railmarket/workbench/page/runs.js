// Negotiate: two policies on the same drawn market.

import { policyList, watchChoices } from "./choices.js";
import { byId, card, el, redraw, table } from "./dom.js";
import { onSubmit, remember } from "./forms.js";
import { finding, markStale, report, resultFiles, showJobProgress, staleNote } from "./jobs.js";
import { drawOptions, withOptions } from "./options.js";
import { post, watch } from "./server.js";
import { count, describeOutcome, figure, indexFormat, indexName, learnIndices } from "./wording.js";

const HEADLINES = ["requested", "granted", "minutes_late", "beyond_flex", "social_cost", "competition_cost", "unserved_passengers",
  "welfare", "attainable_welfare", "efficiency", "proposals_made", "proposals_accepted", "conflicts_by_consent", "conflicts_by_decision",
  "on_time", "mean_delay", "knock_on"];
const CHOICE_HEADLINES = ["requested", "granted", "consumer_surplus", "social_welfare", "passengers", "rail_share", "mean_fare", "load_factor",
  "profit", "ipu_total", "operator_passengers", "fare_revenue", "operator_fare_revenue", "on_time", "mean_delay", "knock_on"];
// The finding compares the first of these that the results have.
const MEASURES = { social_welfare: "social welfare", social_cost: "social cost", minutes_late: "total lateness in minutes", welfare: "welfare",
  ipu_total: "the provider’s utility" };

export function setUpRuns(catalogue) {
  const form = byId("runs-form");
  const { left, right } = form.elements;
  learnIndices(catalogue.indices);
  policyList(left, catalogue, "fcfs");
  policyList(right, catalogue, catalogue.default_policy);
  remember(form);
  const showOptions = () => {
    for (const { name, value } of [left, right]) drawOptions(byId(`options-${name}`), name, [value], catalogue);
  };
  showOptions();
  form.addEventListener("input", showOptions);
  watchChoices(showOptions);
  onSubmit(form, async (data) => {
    const answer = await post("/api/runs", withOptions(form, data));
    if (!answer.faults) form.querySelector("details").open = false; // so that the result is in sight
    return answer;
  });
  showJobProgress("runs", "Negotiating", "policies");
  watch(({ lanes: { runs } }) => {
    redraw(byId("outcome-runs"), runs?.id, () => runs?.outcome && comparison(runs.outcome));
    markStale(byId("outcome-runs"), runs?.outcome);
  });
}

function warningBox({ name, warnings }) {
  return el("div", { class: "warning" }, el("h3", {}, name), warnings.map((line) => el("p", {}, line)));
}

function describeComparison(sides, differences) {
  const isSamePolicy = sides[0].policy === sides[1].policy;
  const [first, second] = sides.map(({ policy, indices }, n) => ({ name: isSamePolicy ? ["the first side", "the second side"][n] : policy, indices }));
  const paths = ({ indices }) => `${figure(indices.granted)} of ${count(indices.requested, "train")} ${indices.granted === 1 ? "gets" : "get"} a path`;
  const granted = paths(first) === paths(second) ? `Under both ${first.name} and ${second.name}, ${paths(first)}`
    : `Under ${first.name}, ${paths(first)}, against ${figure(second.indices.granted)} under ${second.name}`;
  if (!differences) return `${granted}, and every train is treated alike.`;
  const key = Object.keys(MEASURES).find((each) => sides.every(({ indices }) => each in indices));
  const values = sides.map(({ indices }) => indices[key]), write = indexFormat(key, values), gap = write(Math.abs(values[1] - values[0]));
  if (gap === write(0)) return `${granted}; ${MEASURES[key]} is the same, though they treat ${count(differences, "train")} differently.`;
  return `${granted}; ${MEASURES[key]} is ${gap} ${values[1] > values[0] ? "higher" : "lower"} under ${second.name}.`;
}

function indexRows(sides) {
  const keys = [...new Set(sides.flatMap((side) => Object.keys(side.indices)))];
  const headlines = keys.includes("consumer_surplus") ? [...CHOICE_HEADLINES, ...HEADLINES] : HEADLINES;
  const rank = (key) => headlines.indexOf(key.split(".")[0]) + 1 || headlines.length + 1;
  return keys.sort((a, b) => rank(a) - rank(b)).map((key) => {
    const [first, second] = sides.map((side) => side.indices[key]), write = indexFormat(key, [first, second]);
    const change = first == null || second == null ? "" : write(second - first, true);
    return [el("span", { title: key }, indexName(key)), write(first), write(second), change === write(0) ? "" : change];
  });
}

function comparison({ name, seed, sides, differing, differences }) {
  const policies = sides.map((side) => side.name);
  const services = differing.map((pair) => [pair[0].service, ...pair.map(describeOutcome)]);
  const diagram = ({ name: policy, stem }) =>
    el("div", { class: "card diagram" }, el("h3", {}, policy), report("runs", stem, `Report of ${policy}`), resultFiles("runs", stem));
  return [
    staleNote(),
    finding(describeComparison(sides, differences)),
    el("div", { class: "halves" }, sides.map(diagram)),
    ...sides.filter(({ warnings }) => warnings.length).map(warningBox),
    el(
      "div",
      { class: "halves stack" },
      card(`${name}, seed ${seed}`, table("Indices", ["Index", ...policies, "Change"], indexRows(sides), "figures")),
      card(
        `${count(differences, "train")} treated differently`,
        differences > 0
          ? table("Trains treated differently", ["Train", ...policies], services)
          : el("p", { class: "hint" }, "Both policies give every train the same shift, extension and price here."),
        differences > services.length && el("p", { class: "hint" }, `The first ${services.length} are shown.`),
      ),
    ),
  ];
}
