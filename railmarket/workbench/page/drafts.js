// The diagram of a game, with a button for each draft so far, and what each draft changed.

import { el, fill, option, secondaryButton } from "./dom.js";
import { GameDiagram, REFUSED_COLOUR } from "./game-diagram.js";
import { count } from "./wording.js";

const MAX_NAMES = 8;
const MAX_OPERATORS = 20;

export function stageName({ stage, round }) {
  return { opening: "Your wishes", round: `Round ${round}`, closing: "Closing round", late: "Late requests", final: "Final timetable" }[stage];
}

/** `notes` are about the last draft. Returns the panel's `node`, and `pick`, which shows a train in that draft. */
export function draftPanel(view, notes = new Map(), onPick = () => {}) {
  const { drafts, operators, routes, stations } = view, last = drafts.length - 1;
  const canvas = el("canvas", { tabindex: 0, role: "img", "aria-label": "Time–distance diagram. Drag or use the arrow keys to move it." });
  const diagram = new GameDiagram(canvas, view, (train) => {
    diagram.pick(train?.id);
    onPick(train?.id);
  });
  const summary = el("p", { class: "changes", role: "status" });
  const steps = drafts.map((draft, n) => secondaryButton(stageName(draft), () => show(n)));
  const show = (n) => {
    steps.forEach((button, each) => (button.ariaPressed = each === n));
    diagram.showDraft(drafts[n], n === last ? notes : new Map());
    fill(summary, describeDraft(view, n));
  };
  const route = el("select", { "aria-label": "Route", onchange: () => diagram.setRoute(route.selectedIndex) },
    routes.map((each, n) => option(n, `${stations[each[0][0]].name} – ${stations[each.at(-1)[0]].name}`)));
  diagram.onRouteChange = (number) => (route.selectedIndex = number);
  const zoom = [
    secondaryButton("+", () => diagram.zoom(0.6), { "aria-label": "Zoom in" }),
    secondaryButton("−", () => diagram.zoom(1 / 0.6), { "aria-label": "Zoom out" }),
    secondaryButton("All", () => diagram.showAll(), { "aria-label": "Show all trains" }),
  ];
  const legend = [
    key("your path", operators[0].colour),
    key("your wish", operators[0].colour, "dashed"),
    view.paths.some((path) => path.status === "proposed") && key("proposed to you", operators[0].colour, "proposed"),
    last > 0 && key("your wish, with no path", REFUSED_COLOUR, "dotted"),
    notes.size > 0 && key("the flex that you choose", operators[0].colour, "band"),
    operators.slice(1, MAX_OPERATORS).map(({ name, colour }) => key(name, colour, "thin")),
  ];
  const node = el(
    "div",
    { class: "card drafts", role: "group", "aria-label": "Drafts of the timetable" },
    el("div", { class: "tools" }, el("div", { class: "steps" }, steps), el("div", {}, routes.length > 1 && route, zoom)),
    canvas,
    el("div", { class: "legend" }, legend),
    summary,
    unaskedNote(drafts),
  );
  show(last);
  const pick = (id) => {
    show(last);
    diagram.pick(id);
  };
  return { node, pick };
}

function key(label, colour, style = "") {
  const mark = el("i", { class: `key ${style}` });
  mark.style.color = colour;
  return el("span", {}, mark, label);
}

function unaskedNote(drafts) {
  const earlier = drafts.slice(0, -1), missed = earlier.slice(earlier.findLastIndex((draft) => draft.asked) + 1);
  const names = [...new Set(missed.map(stageName))].join(", ");
  return missed.length > 0 && el("p", { class: "hint" }, `Since your last turn, ${count(missed.length, "draft")} asked nothing of you: ${names}. Use the buttons above to look back.`);
}

function describeDraft({ drafts, paths }, n) {
  const draft = drafts[n];
  if (draft.stage === "opening") return "The others’ paths appear once the provider has answered.";
  const timesIn = (each) => new Map(each.paths.map((place) => [paths[place].id, `${paths[place].times}`]));
  const now = timesIn(draft), heading = el("b", {}, `${stageName(draft)}: ${count(now.size, "path")}.`);
  if (!drafts[n - 1]?.paths.length) return heading;
  const before = timesIn(drafts[n - 1]);
  const changes = Object.entries({
    New: [...now.keys()].filter((id) => !before.has(id)),
    Moved: [...now.keys()].filter((id) => before.has(id) && before.get(id) !== now.get(id)),
    "Left out": [...before.keys()].filter((id) => !now.has(id)),
  }).filter(([, ids]) => ids.length);
  const listed = (ids) => ids.slice(0, MAX_NAMES).join(", ") + (ids.length > MAX_NAMES ? ` and ${ids.length - MAX_NAMES} more` : "");
  return [heading, changes.length ? changes.map(([name, ids]) => ` ${name}: ${listed(ids)}.`) : " No path has changed."];
}
