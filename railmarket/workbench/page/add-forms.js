// The short forms that add a station, a section, an operator, rolling stock, a train or a passenger flow.

import { byId, el, option, secondaryButton } from "./dom.js";
import { wordOf } from "./field-labels.js";
import { onSubmit } from "./forms.js";
import { loadMarket, market, select, stationName } from "./market-state.js";
import { post } from "./server.js";

const text = (name, label, value = "") => el("label", {}, el("span", {}, label), el("input", { name, value, autocomplete: "off", "data-focus": name }));
const choice = (name, label, pairs, chosen) =>
  el("label", {}, el("span", {}, label), el("select", { name, "data-focus": name }, pairs.map(([value, words]) => Object.assign(option(value, words), { selected: value === chosen }))));
const ids = (items = []) => items.map(({ id, name }) => [id, name ?? id]);
const stations = () => ids(market.document.network.stations);
const track = () => [text("km", "Length, km", 20), choice("tracks", "Tracks", [1, 2, 4, 6].map((n) => [n, wordOf(["tracks"], n)]), 2)];

function ends() {
  const [route] = market.view.routes, idOf = ([number]) => market.document.network.stations[number].id;
  return [choice("from", "From", stations(), idOf(route[0])), choice("to", "To", stations(), idOf(route.at(-1)))];
}

function train() {
  const { operators, stock = [], demand, market: rules } = market.document, rates = rules?.tariff?.per_km;
  return [
    text("name", "Name"), choice("operator", "Operator", ids(operators), operators.at(-1).id), ends(),
    text("start", "Start", "7:00"), text("charge", "Opening bid", 1000),
    stock.length > 0 && choice("stock", "Rolling stock", [["", "none"], ...ids(stock)]),
    typeof rates === "object" && choice("kind", "Kind", Object.keys(rates).map((kind) => [kind, kind])),
    demand?.choice && text("fare", "Fare", 30),
    el("label", { class: "tick wide" }, el("input", { type: "checkbox", name: "stops", checked: true }), "It stops at every station"),
    el("p", { class: "hint wide" }, "Its first run times come from its stock’s speed, or else 100 km/h. You can change them next."),
  ];
}

const FORMS = {
  station: {
    noun: "station",
    fields: () => [text("name", "Name"), stations().length > 0 && [choice("from", "Joined to", stations(), stations().at(-1)[0]), track()]],
  },
  "station-between": {
    noun: "station",
    fields: (number) => {
      const { from, km } = market.document.network.sections[number];
      return [text("name", "Name"), text("km", `Km from ${stationName(from)}`, km / 2), el("input", { type: "hidden", name: "section", value: number })];
    },
  },
  section: { noun: "section", needs: ["two stations"], fields: () => [ends(), track()] },
  operator: { noun: "operator", fields: () => [text("name", "Name")] },
  stock: { noun: "rolling stock", fields: () => [text("name", "Name"), text("speed", "Speed, km/h", 160), text("seats", "Seats")] },
  train: { noun: "train", needs: ["two stations", "an operator"], fields: train },
  flow: {
    noun: "passenger flow", needs: ["two stations"],
    fields: () => [ends(), text("start", "They wish to leave from", "7:00"), text("end", "Until", "9:00"), text("count", "People", 500)],
  },
};
const STAY_OPEN = ["station", "operator"]; // one seldom adds just one

export function startAdding(adding, section) {
  select({ adding, section });
  byId("panel").querySelector("input, select, button")?.focus();
}

export function addForm({ adding, section }) {
  const { noun, needs = [], fields } = FORMS[adding], heading = el("h2", {}, `New ${noun}`);
  const has = { "two stations": stations().length > 1, "an operator": market.document.operators?.length > 0 };
  const missing = needs.find((need) => !has[need]), first = missing === "an operator" ? "operator" : "station";
  if (missing) return [heading, el("p", {}, `A ${noun} needs ${missing}.`), el("button", { type: "button", onclick: () => startAdding(first) }, `Add the ${first} first`)];
  const buttons = el("div", { class: "bar" }, el("button", { "data-focus": "submit" }, `Add the ${noun}`), secondaryButton("Close", () => select(null)));
  const form = el("form", { novalidate: true, "aria-label": `New ${noun}` }, el("div", { class: "entries" }, fields(section)), buttons);
  onSubmit(form, async (data) => {
    const answer = await post(`/api/market/add/${adding}`, Object.fromEntries(data));
    if (answer.faults) return answer;
    await loadMarket();
    byId("announcement").textContent = `Added the ${noun} ${data.get("name") ?? ""}`;
    if (STAY_OPEN.includes(adding)) {
      form.reset();
      startAdding(adding);
    } else {
      select({ place: answer.place });
      byId("panel").focus();
    }
    return answer;
  });
  return [heading, form];
}
