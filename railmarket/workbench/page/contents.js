// The list of what the market holds: operators with their trains, rolling stock, and passenger flows.

import { el } from "./dom.js";
import { isSame, market, select, selected } from "./market-state.js";
import { flowName } from "./panel.js";
import { clock, figure } from "./wording.js";

const MAX_ROWS = 60; // of one operator's trains, or of the flows. The search finds the others

const timeOfDay = (seconds) => `${Math.floor(seconds / 3600)}:${String(Math.floor(seconds / 60) % 60).padStart(2, "0")}`;

/** The list is one stop for the Tab key, and the arrow keys move within it. */
export function moveWithArrows(root) {
  root.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key], buttons = [...root.querySelectorAll("button")];
    if (!step) return;
    event.preventDefault();
    buttons[buttons.indexOf(event.target) + step]?.focus();
  });
}

export function keepOneTabStop(root) {
  const buttons = [...root.querySelectorAll("button")], current = buttons.find((each) => each.ariaPressed === "true") ?? buttons[0];
  for (const each of buttons) each.tabIndex = each === current ? 0 : -1;
}

export function selectButton(place, attributes, ...content) {
  const state = { "aria-pressed": String(isSame(selected?.place, place)), "data-focus": JSON.stringify(place) };
  return el("button", { type: "button", onclick: () => select({ place }), ...state, ...attributes }, content);
}

export function contents(search) {
  const { operators = [], stock = [], demand, network } = market.document, words = search.toLowerCase().split(/\s+/);
  const names = new Map(network.stations.map(({ id, name }) => [id, name ?? id]));
  const row = (place, name, note) => selectButton(place, { title: name }, el("span", {}, name), " ", el("small", {}, note));
  const rows = (place, items, textOf, draw, rank = (n) => n) => {
    const found = [...items.entries()].filter(([, item]) => words.every((word) => textOf(item).join(" ").toLowerCase().includes(word)));
    found.sort(([a], [b]) => rank(a) - rank(b));
    const shown = found.filter(([n], row) => row < MAX_ROWS || isSame(selected?.place, [...place, n]));
    const more = found.length - shown.length;
    return [shown.map(([n, item]) => draw([...place, n], item)), more > 0 && el("p", { class: "hint" }, `${figure(more)} more. Search for them.`)];
  };
  const starts = new Map(market.view.trains.toReversed().map(({ place, wish }) => [String(place), wish[0]]));
  const train = (place, { id, repeat }) => row(place, id, timeOfDay(starts.get(String(place))) + (repeat?.count > 1 ? ` ×${repeat.count}` : ""));
  const operator = ({ id, services = [] }, n) => {
    const key = el("i", { class: "key" });
    key.style.color = market.view.operators[n].colour;
    const textOf = (each) => [id, each.id, each.kind, ...(each.calls ?? []).map((call) => names.get(call?.at))];
    const place = ["operators", n, "services"], byStart = (number) => starts.get(String([...place, number]));
    return [selectButton(["operators", n], { class: "operator", title: id }, key, el("span", {}, id)), rows(place, services, textOf, train, byStart)];
  };
  return [
    operators.map(operator),
    stock.length > 0 && [el("h3", {}, "Rolling stock"), rows(["stock"], stock, ({ id }) => [id], (place, { id }) => row(place, id, ""))],
    demand?.flows?.length > 0 && [
      el("h3", {}, "Passenger flows"),
      rows(["demand", "flows"], demand.flows, ({ from, to, type }) => [names.get(from), names.get(to), type], (place, flow) => row(place, flowName(flow), clock(flow.start ?? ""))),
    ],
  ];
}
