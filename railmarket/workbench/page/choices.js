// The lists that forms choose from: the policies, and the open scenario's operators, trains and kinds.

import { byId, el, fill, option } from "./dom.js";
import { get, state, watch } from "./server.js";
import { sentence } from "./wording.js";

const VIEWS = ["runs", "study", "impact", "capacity", "robustness"];
const watchers = [];
let askedFor;

/** Null until the server has answered. */
export let choices = null;

/** `watcher` is called with the lists whenever the scenario has changed and a view that needs them is shown. */
export function watchChoices(watcher) {
  if (watchers.push(watcher) > 1) return;
  watch(fetchChoices);
  addEventListener("hashchange", fetchChoices);
}

async function fetchChoices() {
  const revision = state?.scenario?.revision;
  if (!revision || revision === askedFor || !VIEWS.includes(location.hash.slice(1))) return;
  askedFor = revision;
  const answer = await get("/api/choices");
  if (answer.faults) askedFor = undefined;
  choices = answer.faults ? { operators: [], trains: [], kinds: [], objectives: [], fault: Object.values(answer.faults).join(" ") } : answer;
  for (const watcher of watchers) watcher(choices);
}

/** Fills a list of policies, in their groups. The sentence of the chosen one stands beside the list. */
export function policyList(select, { policies, policy_groups }, chosen) {
  const group = ({ name, description, policies: names }) => el("optgroup", { label: `${sentence(name)}. ${description}` }, names.map((each) => option(each)));
  fill(select, policy_groups.map(group)).value = chosen;
  const describe = () => {
    for (const each of select.options) each.textContent = each.selected ? each.value : `${each.value} – ${policies[each.value]}`;
    byId(select.dataset.about).textContent = policies[select.value];
  };
  select.addEventListener("change", describe);
  queueMicrotask(describe); // after the form has restored its last choice
}

/** Options for the scenario's trains, by operator. */
export function trainOptions(trains) {
  const label = (train) => `${train.id}: ${train.from} → ${train.to} at ${train.start}`;
  const byOperator = Map.groupBy(trains, (train) => train.operator);
  return [...byOperator].map(([name, own]) => el("optgroup", { label: name }, own.map((train) => option(train.id, label(train)))));
}
