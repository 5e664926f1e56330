// Starts the page, and shows the view that the address names.

import { drawBids, setUpBids } from "./bids.js";
import { byId, fill } from "./dom.js";
import { markFields, resumeTyping } from "./fields.js";
import { setUpFindings } from "./findings.js";
import { setUpOpen } from "./open.js";
import { setUpPlay } from "./play.js";
import { drawRules } from "./rules.js";
import { setUpRuns } from "./runs.js";
import { showSaved } from "./saved.js";
import { get, refresh, state, watch } from "./server.js";
import { setUpStudy } from "./study.js";
import { count } from "./wording.js";

const links = [...document.querySelectorAll("nav a")];
const isOpen = (view) => (state.playing ? view === "play" : view === "open" || Boolean(state.scenario));
let shown;

function showView() {
  const asked = location.hash.slice(1);
  const view = byId(`view-${asked}`) && isOpen(asked) ? asked : state.playing ? "play" : "open";
  if (asked !== view) history.replaceState(null, "", `#${view}`);
  for (const link of links) {
    const name = link.hash.slice(1);
    byId(`view-${name}`).hidden = name !== view;
    link.ariaCurrent = name === view ? "page" : null;
    link.ariaDisabled = isOpen(name) ? null : "true";
  }
  if (shown === `${view} ${state.scenario?.numbering}`) return;
  shown = `${view} ${state.scenario?.numbering}`;
  for (const id of ["services", "rule-forms"]) if (!byId(`view-${view}`).contains(byId(id))) fill(byId(id));
  if (view === "bids") drawBids();
  if (view === "rules") drawRules();
}

function showScenario({ scenario, playing }) {
  byId("open-scenario").textContent = playing ? "A game is on" : scenario?.name ?? "No scenario yet";
  const faulty = scenario?.faulty ?? [];
  byId("faulty").textContent = faulty.length ? `${count(faulty.length, "field")} to mend: ${faulty[0].fault}` : "";
  markFields();
}

const catalogue = await get("/api/catalogue");
await refresh();
await resumeTyping();
watch(showView);
watch(showScenario);
watch(showSaved);
for (const setUp of [setUpOpen, setUpBids, setUpRuns, setUpStudy, setUpFindings, setUpPlay]) setUp(catalogue);
addEventListener("hashchange", showView);
await refresh();
