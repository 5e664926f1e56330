// The views Market, Track and Rules. They share one screen: the railway in the centre, and a form beside it.

import { startAdding } from "./add-forms.js";
import { contents, keepOneTabStop, moveWithArrows } from "./contents.js";
import { byId, el, fill, option } from "./dom.js";
import { markFaults, useStrategies } from "./fields.js";
import { isSame, loadMarket, market, onMarketChange, select, selected, send, valueAt } from "./market-state.js";
import { changeSelected, panel } from "./panel.js";
import { useSchema } from "./schema-forms.js";
import { schematic } from "./schematic.js";
import { act, get, notify, state, watch } from "./server.js";
import { update } from "./updating.js";
import { WishDiagram } from "./wish-diagram.js";
import { count } from "./wording.js";

const MAX_LISTED = 30; // conflicts, under the diagram
let mode = null; // the name of the view, or null while another is shown
let diagram, drawnView, drawnStations, drawnSelection;

export async function setUpMarket() {
  const { schema, strategies } = await get("/api/market/schema");
  useSchema(schema);
  useStrategies(strategies);
  diagram = new WishDiagram(byId("wishes"), { onPick, onKey, onMoving, onMoved });
  for (const button of document.querySelectorAll("[data-add]")) button.onclick = () => startAdding(button.dataset.add);
  byId("undo").onclick = () => step("undo");
  byId("redo").onclick = () => step("redo");
  byId("zoom-in").onclick = () => diagram.zoom(0.6);
  byId("zoom-out").onclick = () => diagram.zoom(1 / 0.6);
  byId("zoom-all").onclick = () => diagram.showAll();
  byId("route").onchange = ({ target }) => diagram.setRoute(target.selectedIndex);
  byId("search").oninput = draw;
  for (const id of ["contents", "schematic", "conflicts"]) moveWithArrows(byId(id));
  addEventListener("keydown", onShortcut);
  onMarketChange(draw);
  watch(({ scenario }) => {
    byId("undo").disabled = !scenario?.can_undo;
    byId("redo").disabled = !scenario?.can_redo;
    if (mode) loadMarket();
  });
}

export async function showMarket(view) {
  const isNew = view !== mode;
  mode = view;
  if (!mode || !isNew) return;
  byId("view-market").dataset.mode = mode;
  await loadMarket();
  draw();
}

function draw() {
  if (!mode || !market || !state.scenario) return;
  if (drawnView !== market.view) {
    // Another market has none of the stations of the last one.
    const stations = market.document.network.stations.map(({ id }) => `${market.document.name} ${id}`);
    diagram.showView((drawnView = market.view), !stations.some((id) => drawnStations?.has(id)));
    drawnStations = new Set(stations);
  }
  diagram.markService(selected?.place?.at(-2) === "services" ? selected.place : null);
  const isAnother = !isSame(drawnSelection, (drawnSelection = [mode, selected]));
  update(byId("panel"), () => panel(mode), (part) => {
    markFaults(part);
    if (isAnother) part.scrollTop = 0;
  });
  if (mode === "track") update(byId("schematic"), schematic, keepOneTabStop);
  if (mode === "market") {
    update(byId("contents"), () => contents(byId("search").value), (part) => {
      keepOneTabStop(part);
      if (isAnother) part.querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
    });
  }
  drawRoutes();
  drawConflicts();
}

function drawRoutes() {
  const { routes, stations } = market.view;
  const name = (route) => [route[0], route.at(-1)].map(([number]) => stations[number].name).join(" – ");
  byId("route").hidden = routes.length < 2;
  if (routes.length > 1) fill(byId("route"), routes.map((route) => option(name(route)))).selectedIndex = diagram.route;
}

/** Lists the conflicts of the selected train, or else all of them. */
function drawConflicts() {
  const own = diagram.trainsOf(diagram.marked), ids = new Set(own.map(({ id }) => id));
  const listed = own.length ? diagram.conflicts.filter(({ service, other }) => ids.has(service) || ids.has(other)) : diagram.conflicts;
  const total = market.view.conflict_count + diagram.conflicts.length - market.view.conflicts.length;
  const name = own.length && `${valueAt(diagram.marked).id}, ${own.length > 1 ? `${own.length} trains from` : "at"} ${clock(own[0].wish[0])}`;
  const train = name ? `${name}: ${listed.length ? count(listed.length, "conflict") : "no conflict"}. ` : "";
  byId("conflict-count").textContent = `${train}${total ? count(total, "conflict") : "No conflicts"} in the whole market.`;
  const row = ({ service, other, text, time }) => {
    const onclick = () => {
      diagram.pan(time - (diagram.from + diagram.until) / 2);
      onPick(diagram.view.trains.find(({ id }) => id === (ids.has(service) && other ? other : service)));
    };
    return el("button", { type: "button", onclick, "data-focus": [service, other].sort().join(" ") }, `${service} meets ${other ?? "a closure"} ${text}`);
  };
  update(byId("conflicts"), () => listed.slice(0, MAX_LISTED).map(row), keepOneTabStop);
}

function onPick(train) {
  diagram.state.picked = train;
  if (train && mode === "rules") location.hash = "#market";
  select(train && { place: train.place });
}

function onKey(key) {
  if (key === "Delete") changeSelected("remove");
  else byId("panel").querySelector("input")?.focus();
}

// Only the latest position of a train matters, so at most one request for its conflicts is under way.
let wanted = null;
let isAsking = false;

async function onMoving(place, seconds) {
  wanted = { place, seconds };
  if (isAsking) return;
  isAsking = true;
  while (wanted) {
    const asked = wanted;
    wanted = null;
    const { conflicts } = await send("conflicts", asked.place, { seconds: asked.seconds });
    if (conflicts) diagram.showConflictsOf(asked.place, conflicts);
    drawConflicts();
  }
  isAsking = false;
}

async function onMoved(place, seconds) {
  if (!seconds) return;
  const last = wanted && send("conflicts", place, { seconds }); // it must reach the server before the move does
  wanted = null;
  const moved = send("move", place, { seconds });
  const { conflicts } = (await last) ?? {};
  if (conflicts) diagram.showConflictsOf(place, conflicts);
  drawConflicts();
  const { faults } = await moved;
  if (!faults) return;
  notify(Object.values(faults).join(" "));
  drawnView = null;
  draw();
}

function step(direction) {
  diagram.finishMove();
  return act(`/api/market/${direction}`);
}

function onShortcut(event) {
  const key = event.key?.toLowerCase(), { target } = event;
  if (!mode) return;
  if (key === "escape" && byId("panel").contains(target)) return (mode === "track" ? byId("schematic").querySelector("[tabindex='0']") : byId("wishes"))?.focus();
  const isTyping = target.matches("input") && (target.dataset.typing || !target.dataset.place); // the field has its own undo
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || isTyping) return;
  event.preventDefault();
  step(key === "y" || event.shiftKey ? "redo" : "undo");
}
