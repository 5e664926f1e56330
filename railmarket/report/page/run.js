const view = JSON.parse(byId("view").textContent);
const state = { round: view.rounds, picked: null, hidden: new Set(), wishes: true, refused: true, conflicts: true, loads: true, replies: true };
const trainsById = new Map(view.trains.map((train) => [train.id, train]));
const packages = new Map(view.packages);
for (const train of view.trains) {
  train.isMoved = Boolean(train.times?.some((time, event) => time !== train.wish[event]));
  train.outcome = train.runs_as !== undefined ? "not needed" : !train.times ? "refused" : train.isMoved ? "moved" : "as wished";
  train.replacement = trainsById.get(train.runs_as);
  train.blockers = train.blocked_by.map((id) => trainsById.get(id));
  train.firstRefusedIn = train.messages.find(({ type }) => type === "refusal" || type === "reject")?.round ?? Infinity;
  train.from = Math.min(train.wish[0], train.times?.[0] ?? Infinity);
  train.until = Math.max(train.wish.at(-1), train.times?.at(-1) ?? 0);
  if (view.drafts) prepareSteps(train);
}

byId("station").append(...view.stations.map(({ name }) => make("option", {}, name)));
const diagram = new (view.drafts ? DraftDiagram : Diagram)(byId("diagram"), view, state, pick);
const platforms = new PlatformChart(byId("platforms"), view, state, pick);
const table = new TrainTable(view, state, pick);
const updateDrafts = view.drafts ? setUpDrafts(view, state, pick, setRound) : null;
let opener = null;

function pick(train) {
  const panel = byId("train"), focused = document.activeElement, wasInPanel = panel.contains(focused);
  const chartTop = () => platforms.canvas.getBoundingClientRect().top, before = chartTop();
  state.picked = train;
  panel.replaceChildren(...(train ? trainPanel(view, train, pick, openPlatforms, setRound) : []));
  updateDrafts?.();
  [panel.hidden, byId("overview").hidden] = [!train, Boolean(train)];
  if (focused === platforms.canvas) scrollBy(0, chartTop() - before); // on a phone, the panel grows above the chart
  table.mark();
  diagram.redraw();
  platforms.follow(train);
  if (!wasInPanel) opener = focused;
  if (!train) return wasInPanel && opener?.focus();
  const covered = view.routes.map((route) => route.filter(([station]) => train.at.includes(station)).length);
  if (covered[byId("route").selectedIndex] < Math.max(...covered)) setRoute(covered.indexOf(Math.max(...covered)));
  diagram.show(Math.min(train.wish[0] + train.flex[0], train.steps ? train.from : Infinity), Math.max(train.until, train.wish.at(-1) + train.flex[1] + train.flex[2]), 0.15);
  if (focused !== diagram.canvas && focused !== platforms.canvas) {
    panel.querySelector("button").focus({ preventScroll: true });
    diagram.canvas.parentElement.scrollIntoView({ block: "nearest" });
  }
}

function openPlatforms(train, station) {
  platforms.follow(train, station);
  platforms.canvas.focus({ preventScroll: true });
  platforms.canvas.parentElement.scrollIntoView({ block: "nearest" });
}

function setRoute(number) {
  byId("route").selectedIndex = number;
  diagram.setRoute(number);
  showOccupation(view, view.routes[number] ?? []);
}

function setRound(round) {
  state.round = byId("round").value = round;
  updateDrafts?.();
  const counts = (train, status) => diagram.status(train) === status && (status === "granted" || train.alternative_to === undefined);
  const count = (status) => view.trains.filter((train) => counts(train, status)).length;
  const text = round && view.drafts ? draftCaption(view, round)
    : round ? `After round ${round} of ${view.rounds}: ${count("granted")} granted, ${count("refused")} refused`
    : `The wishes, before round 1${count("granted") ? `: ${count("granted")} fixed` : ""}`;
  byId("stage").textContent = text;
  byId("round").setAttribute("aria-valuetext", text);
  diagram.redraw();
  platforms.redraw();
}

function routeName(route) {
  const [first, last] = [route[0], route.at(-1)].map(([station]) => view.stations[station].name);
  const parallel = view.routes.filter((other) => other !== route && other[0][0] === route[0][0] && other.at(-1)[0] === route.at(-1)[0]);
  const via = parallel.length && route.find(([station]) => !parallel.some((other) => other.some(([each]) => each === station)));
  return `${first} – ${last}${via ? ` via ${view.stations[via[0]].name}` : ""}`;
}

byId("route").append(...view.routes.map((route) => make("option", {}, routeName(route))));
byId("route-choice").hidden = view.routes.length < 2;
byId("route").onchange = (event) => setRoute(event.target.selectedIndex);
byId("round").oninput = (event) => setRound(Number(event.target.value));
byId("station").onchange = (event) => platforms.setStation(event.target.selectedIndex);
for (const [name, chart] of [["zoom", diagram], ["platforms", platforms]]) {
  byId(`${name}-in`).onclick = () => chart.zoom(0.6);
  byId(`${name}-out`).onclick = () => chart.zoom(1 / 0.6);
  byId(`${name}-all`).onclick = () => chart.showAll();
}
for (const layer of ["wishes", "refused", "conflicts", "loads", "replies"]) {
  byId(`show-${layer}`)?.addEventListener("change", (event) => {
    state[layer] = event.target.checked;
    diagram.redraw();
  });
}
byId("legend").prepend(...view.operators.slice(0, 40).map((operator, number) => {
  const toggle = (event) => {
    state.hidden[event.target.checked ? "delete" : "add"](number);
    diagram.redraw();
    platforms.redraw();
  };
  return make("label", {}, make("input", { type: "checkbox", checked: true, onchange: toggle }), swatch(operator.colour), operator.name);
}));
setRoute(0);
setRound(view.rounds);
