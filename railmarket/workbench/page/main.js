// Starts the page, and shows the view that the address names.

import { byId, redraw, secondaryButton } from "./dom.js";
import { setUpFindings } from "./findings.js";
import { resumeTyping } from "./market-state.js";
import { setUpMarket, showMarket } from "./market.js";
import { setUpOpen } from "./open.js";
import { setUpPlay } from "./play.js";
import { setUpRuns } from "./runs.js";
import { showSaved } from "./saved.js";
import { act, get, refresh, state, watch } from "./server.js";
import { setUpStudy } from "./study.js";
import { count } from "./wording.js";

const EDITING = ["market", "track", "rules"];
const links = [...document.querySelectorAll("nav a")];
const isOpen = (view) => (state.playing ? view === "play" : view === "open" || Boolean(state.scenario));
const sectionOf = (view) => byId(`view-${EDITING.includes(view) ? "market" : view}`);

function showView() {
  const asked = location.hash.slice(1).replace(/^bids$/, "market") || "market"; // #bids was the name in earlier releases
  const view = sectionOf(asked) && isOpen(asked) ? asked : state.playing ? "play" : "open";
  if (location.hash !== `#${view}`) history.replaceState(null, "", `#${view}`);
  for (const link of links) {
    const name = link.hash.slice(1);
    sectionOf(name).hidden = sectionOf(name) !== sectionOf(view);
    link.ariaCurrent = name === view ? "page" : null;
    link.ariaDisabled = isOpen(name) ? null : "true";
  }
  showMarket(EDITING.includes(view) ? view : null);
}

function showScenario({ scenario, playing }) {
  byId("open-scenario").textContent = playing ? "A game is on" : scenario?.name ?? "No scenario yet";
  const faulty = scenario?.faulty ?? [];
  const [first] = faulty, discard = () => act("/api/market/change", { numbering: state.scenario.numbering, place: first.place, action: "discard" });
  redraw(byId("faulty"), JSON.stringify(faulty), () => first && [`${count(faulty.length, "field")} to mend: ${first.fault} `, secondaryButton("Discard this entry", discard)]);
}

const catalogue = await get("/api/catalogue");
await refresh();
await resumeTyping();
await setUpMarket();
watch(showView);
watch(showScenario);
watch(showSaved);
for (const setUp of [setUpOpen, setUpRuns, setUpStudy, setUpFindings, setUpPlay]) setUp(catalogue);
addEventListener("hashchange", showView);
await refresh();
