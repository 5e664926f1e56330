// The form beside the diagram: for the selected thing, or for the rules.

import { addForm, startAdding } from "./add-forms.js";
import { el, option, secondaryButton } from "./dom.js";
import { fields, fieldsAndMore, foldable } from "./fields.js";
import { change, market, select, selected, stationName, valueAt } from "./market-state.js";
import { definition } from "./schema-forms.js";

const heading = (kind, name) => el("h2", {}, el("small", {}, kind), " ", name);
const button = (label, onclick) => secondaryButton(label, onclick, { "data-focus": label });

/** Makes a change to the selected thing, and follows it to its new place. */
export async function changeSelected(action, value) {
  const answer = await change(action, selected.place, value);
  if (!answer.faults) select(action === "remove" ? null : { place: answer.place });
}

const buttons = (...more) => el("div", { class: "bar" }, more, button("Remove", () => changeSelected("remove")));
const copyButton = () => button("Copy", () => changeSelected("copy"));

function service(place, { id }) {
  const owners = market.document.operators.map(({ id: name }, n) => Object.assign(option(name), { defaultSelected: n === place[1] }));
  const owner = el("label", {}, el("span", {}, "Operator"), el("select", { "data-focus": "operator", onchange: ({ target }) => changeSelected("give", target.value) }, owners));
  const { demand, stock } = market.document;
  const keys = ["id", "start", "charge", "value", "flex", "max_flex", demand?.choice && "fare", stock?.length && "stock", "calls", "repeat"].filter(Boolean);
  const [first, more] = fieldsAndMore(definition("Service"), place, keys);
  first.children[0].after(owner);
  return [heading("Train", id), first, more, buttons(copyButton())];
}

const PANELS = {
  services: service,
  stations: (place, { id, name }) => [heading("Station", name ?? id), fieldsAndMore(definition("Station"), place, ["id", "platforms"]), buttons()],
  sections: (place, { from, to }) => [
    heading("Section", `${stationName(from)} – ${stationName(to)}`),
    fieldsAndMore(definition("Section"), place, ["tracks", "km", "headway", "speed"], ["from", "to"]),
    buttons(button("Add a station in it", () => startAdding("station-between", place.at(-1)))),
  ],
  operators: (place, { id }) => [
    heading("Operator", id),
    fieldsAndMore(definition("Operator"), place, ["id", "strategy", ...(market.document.demand?.choice ? ["fares"] : [])], ["services"]),
    buttons(),
  ],
  stock: (place, { id }) => [heading("Rolling stock", id), fieldsAndMore(definition("Stock"), place, ["id", "speed", "seats", "length"]), buttons(copyButton())],
  flows: (place, flow) => [
    heading("Passenger flow", flowName(flow)),
    fieldsAndMore(definition("Flow"), place, ["from", "to", "start", "end", "count", "type", "timing"]),
    buttons(copyButton()),
  ],
};

export const flowName = ({ from, to }) => (to ? `${stationName(from)} → ${stationName(to)}` : `From ${stationName(from)}`);

function nextStep(mode) {
  const { network, operators = [] } = market.document, steps = [
    ["station", "Add two or more stations.", network.stations.length > 1],
    ["operator", "Add the operators that compete.", operators.length > 0],
    ["train", "Add the trains that they wish to run.", market.view.trains.length > 0],
  ];
  const next = steps.find(([, , isDone]) => !isDone);
  if (next && (mode === "market" || next[0] === "station")) {
    return [
      el("h2", {}, "Build a market"),
      el("ol", {}, steps.map(([, words, isDone]) => el("li", { class: isDone && "done" }, words)), el("li", {}, "Negotiate, and see who gets a path.")),
      el("button", { type: "button", onclick: () => startAdding(next[0]) }, `Add ${next[0] === "operator" ? "an" : "a"} ${next[0]}`),
    ];
  }
  if (mode === "track") return [el("h2", {}, "The track"), el("p", {}, "Select a station to change its platforms, or a section to change its tracks.")];
  const keys = [["↑ ↓", "select a train"], ["← →", "move it, or else the picture"], ["Shift ← →", "move it five steps"], ["Enter", "go to its form"],
    ["Delete", "remove it"], ["Esc", "select nothing"], ["+ − 0", "zoom in, out, or show all"], ["Ctrl Z, Ctrl Y", "undo, redo"]];
  return [
    el("h2", {}, "The wished trains"),
    el("p", {}, "Each line is a train as its operator wishes it. A ring marks a conflict: two trains that cannot both run as wished. Drag a train to change its wish, or click it to see its form."),
    el("p", {}, el("a", { href: "#runs" }, "Negotiate"), " to see who gets a path."),
    el("h3", {}, "Keys in the diagram"),
    el("dl", { class: "keys" }, keys.map(([key, effect]) => [el("dt", {}, key), el("dd", {}, effect)])),
  ];
}

function rules() {
  const [file, terms, demand] = ["File", "Market", "Demand"].map(definition);
  const part = (title, content) => foldable(["rules", title], title, content);
  return [
    el("h2", {}, "Rules of the market"),
    fields(definition("Network"), ["network"], ["headway", "clearance"]),
    fields(terms, ["market"], ["protocol", "rounds", "buffer"]),
    part("Flex levels", () => fields(file, [], ["flex_levels"])),
    part("Prices and rebates", () => fields(terms, ["market"], ["pricing", "capacity_cost", "shift_rebate", "extension_rebate", "tariff"])),
    part("How the provider decides", () => fields(terms, ["market"], ["objective", "ties", "step", "retime", "priority"])),
    part("Closures and other limits", () => fields(definition("Network"), ["network"], ["max_added_time", "closures", "headways"])),
    part("Passengers", () => (market.document.demand
      ? fields(demand, ["demand"], ["scale", "choice", "rates", "peaks", "profiles", "goods_kinds"])
      : el("p", { class: "hint" }, "Add a passenger flow under Market first."))),
    part("Delays on the day", () => fields(file, [], ["operations"])),
    part("Name and description", () => fields(file, [], ["name", "description", "currency", "date", "timezone"])),
  ];
}

export function panel(mode) {
  if (mode === "rules") return rules();
  if (selected?.adding) return addForm(selected);
  const thing = selected && valueAt(selected.place);
  return thing ? PANELS[selected.place.at(-2)](selected.place, thing) : nextStep(mode);
}
