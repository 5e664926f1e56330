// Two policies on the same drawn market.

import { byId, card, el, redraw, table } from "./dom.js";
import { onSubmit, remember } from "./forms.js";
import { showJobProgress, markStale, report, resultFiles, staleNote } from "./jobs.js";
import { drawOptions } from "./options.js";
import { post, watch } from "./server.js";
import { count, describeOutcome, figure, indexName, percent } from "./wording.js";

const HEADLINES = ["requested", "granted", "minutes_late", "beyond_flex", "social_cost", "competition_cost", "unserved_passengers",
  "welfare", "attainable_welfare", "efficiency", "proposals_made", "proposals_accepted", "conflicts_by_consent", "conflicts_by_decision",
  "on_time", "mean_delay", "knock_on"];
const CHOICE_HEADLINES = ["requested", "granted", "consumer_surplus", "social_welfare", "passengers", "rail_share", "mean_fare", "load_factor",
  "profit", "ipu_total", "operator_passengers", "fare_revenue", "operator_fare_revenue", "on_time", "mean_delay", "knock_on"];
const SHARES = ["efficiency", "rail_share", "load_factor", "on_time"];

export function setUpRuns({ policies, options, default_policy }) {
  const form = byId("runs-form");
  const { left, right } = form.elements;
  right.value = default_policy;
  remember(form);
  const describe = () => {
    for (const { name, value } of [left, right]) {
      byId(`about-${name}`).textContent = policies[value];
      drawOptions(byId(`options-${name}`), name, [value], options);
    }
  };
  describe();
  form.addEventListener("input", describe);
  onSubmit(form, (data) => post("/api/runs", Object.fromEntries(data)));
  showJobProgress("runs", "Negotiating", "policies");
  watch(({ lanes: { runs } }) => {
    redraw(byId("outcome-runs"), runs?.id, () => runs?.outcome && comparison(runs.outcome));
    markStale(byId("outcome-runs"), runs?.outcome);
  });
}

function warningBox({ name, warnings }) {
  return el("div", { class: "warning" }, el("h3", {}, name), warnings.map((line) => el("p", {}, line)));
}

function comparison({ name, seed, sides, differing, differences }) {
  const policies = sides.map((side) => side.name);
  const keys = [...new Set(sides.flatMap((side) => Object.keys(side.indices)))];
  const headlines = keys.includes("consumer_surplus") ? [...CHOICE_HEADLINES, ...HEADLINES] : HEADLINES;
  const rank = (key) => headlines.indexOf(key.split(".")[0]) + 1 || headlines.length + 1;
  keys.sort((a, b) => rank(a) - rank(b));
  const indices = keys.map((key) => {
    const [first, second] = sides.map((side) => side.indices[key]);
    const change = second - first, written = SHARES.includes(key) ? percent : figure;
    return [indexName(key), written(first), written(second), change && !/^-?0%?$/.test(written(change)) ? (change > 0 ? "+" : "") + written(change) : ""];
  });
  const services = differing.map((pair) => [pair[0].service, ...pair.map(describeOutcome)]);
  const side = ({ name: policy, stem }) => card(policy, resultFiles("runs", stem), report("runs", stem, `Report of ${policy}`));
  return [
    staleNote(),
    ...sides.filter(({ warnings }) => warnings.length).map(warningBox),
    el(
      "div",
      { class: "halves" },
      card(`${name}, seed ${seed}`, table("Indices", ["Index", ...policies, "Change"], indices, "figures")),
      card(
        `${count(differences, "train")} treated differently`,
        differences > 0
          ? table("Trains treated differently", ["Train", ...policies], services)
          : el("p", { class: "hint" }, "Both policies give every train the same shift, extension and price here."),
        differences > services.length && el("p", { class: "hint" }, `The first ${services.length} are shown.`),
      ),
      sides.map(side),
    ),
  ];
}
