// The words of the forms. A label is found by `PARENT.KEY`, or else by `KEY`. Any other key is shown as it is spelt.

import { sentence } from "./wording.js";

const LABELS = new Map(Object.entries({
  id: "Name", name: "Full name", ".name": "Name of the market", code: "Code elsewhere", lat: "Latitude", lon: "Longitude",
  at: "Station", km: "Length, km", speed: "Speed, km/h", length: "Length, metres", stock: "Rolling stock",
  headway: "Headway, minutes", headways: "Headways in station throats", clearance: "Platform clearance, minutes",
  max_added_time: "Most minutes added in a section", marketing_headways: "Minutes between trains of one kind",
  blocks: "Signal blocks", sighting: "Sighting distance, metres", ends: "Lines at each end", wear: "Wear of the track",
  "services.start": "Start", charge: "Opening bid", value: "Most it would pay", flex: "Opening flex", max_flex: "Most flex",
  submitted: "Place in the queue", fixed: "Fixed to its wished times", "services.late": "A late request, after the close",
  shift_rebate: "Rebate for shift, a minute", extension_rebate: "Rebate for extension, a minute",
  shift_cost: "Private cost of shift", extension_cost: "Private cost of extension",
  fare: "Fare", fare_table: "Fares for parts of the way", quality: "Quality, in money", cost: "Running costs",
  enters: "Enters by line", leaves: "Leaves by line", needs: "Needs at platforms", cross_border: "Crosses a border",
  package: "Package (all or none)", "turnaround.after": "After the train", "turnaround.least": "Least minutes",
  "repeat.count": "Trains", every: "Every, minutes", tolerance: "Even spacing, within minutes",
  calls: "Calls, in minutes", "calls.run": "Run", dwell: "Stop", pickup: "People may board",
  drop_off: "People may alight", estimated: "Times are an estimate", "calls.platforms": "Held to platforms",
  "calls.lines": "Held to lines", prefer: "Preferred platforms and lines",
  strategy: "Strategy", shade: "Share of value held back", fares: "How it sets fares", public_weight: "Weight on passengers’ gain",
  step: "Time step, minutes", protocol: "Protocol of the negotiation", pricing: "The price is set by", rounds: "Most rounds",
  objective: "The provider seeks", ties: "Equal bids are decided by", buffer: "Buffer between trains, minutes",
  capacity_cost: "Cost of a capacity-minute", retime: "Agreed paths may be moved", priority: "Order for the priority policy",
  "tariff.per_km": "Price of a km", "tariff.per_minute": "Price of a capacity-minute", "surcharges.share": "Share added",
  flex_levels: "Flex levels, in minutes", "flex_levels.discount": "Discount on the tariff",
  "flows.count": "People", "flows.rate": "People an hour", "flows.start": "From the time", "flows.end": "Until",
  "closures.from": "From the time", "closures.to": "Until", timing: "The times are of their", outside: "Utility of not going by train", scale: "Scale of all flows",
  rates: "Values of time", value_of_time: "Value of an hour on board", "demand.choice": "Choice by fare and time",
  goods_kinds: "Kinds of train that carry goods", operations: "Delays on the day", "operations.start": "Delays at the start",
  "operations.run": "Delays between stations", "operations.stop": "Delays at stops", kinds: "By kind of train",
  supplement: "Share of a run that can be made up", threshold: "On time within, minutes", days: "Days to simulate",
  sd: "Standard deviation", "poisson.shift": "Least", "poisson.rate": "Mean excess", "platforms.down": "Down trains", "platforms.up": "Up trains",
}));

// One item of a list, and the two values of a pair
const ITEMS = new Map(Object.entries({
  calls: "call", closures: "closure", surcharges: "surcharge", flex_levels: "level", alternatives: "alternative",
  fare_table: "fare", platforms: "platform", parts: "part", lines: "line", headways: "rule", crossings: "crossing",
  peaks: "peak", priority: "criterion", needs: "need", facilities: "facility", goods_kinds: "kind",
  shift_rebate: "point", shift_cost: "point",
}));

// The names of the forms that a value can take, by `KEY.FORM` or else by `FORM`
const FORMS = new Map(Object.entries({
  number: "one value", time: "one value", text: "a name", words: "from a list", list: "several", mapping: "by type", named: "by kind",
  normal: "random: normal", uniform: "random: uniform", poisson: "random: Poisson", choice: "random: one of a list",
  kind: "a kind of train", operator: "an operator", "value.words": "from its passengers",
  "platforms.number": "for both directions", "platforms.mapping": "for each direction", "platforms.list": "named, with a layout",
  "shift_rebate.list": "a curve", "shift_cost.list": "a curve", "priority.list": "several criteria",
  "item.mapping": "with details", "commuter.mapping": "by period", "business.mapping": "by period",
  "leisure.mapping": "by period", "goods.mapping": "by period",
}));

const WORDS = new Map(Object.entries({
  "tracks.1": "1: single track", "tracks.2": "2: one each way", "tracks.4": "4: two each way", "tracks.6": "6: three each way",
  "protocol.rounds": "rounds: an accepted path is final", "protocol.coordinated": "coordinated: drafts and proposals",
  "timing.turn-up": "turning up at the station", "timing.departure": "wished departure", "timing.arrival": "wished arrival",
  "fares.fixed": "fixed: as typed", "fares.profit": "for the most profit", "value.market": "worked out from its passengers",
}));

/** What a key means when it is left out, where the schema gives no default. */
export const IF_EMPTY = new Map(Object.entries({
  dwell: "none", "stations.platforms": "no limit", "services.value": "the opening bid", protocol: "rounds", objective: "utility",
  ties: "order", buffer: "0", priority: "german", fares: "fixed", "sections.headway": "the network’s", stock: "none",
  max_flex: "as it opens",
}));

const names = (place) => place.filter((key) => typeof key === "string");

export function lookUp(table, place) {
  const [key, parent = ""] = names(place).reverse();
  return table.get(`${parent}.${key}`) ?? table.get(key);
}

export const labelOf = (place) => lookUp(LABELS, place) ?? sentence(names(place).at(-1).replaceAll("_", " "));
export const itemOf = (place) => ITEMS.get(names(place).at(-1)) ?? "value";
export const wordOf = (place, word) => WORDS.get(`${names(place).at(-1)}.${word}`) ?? String(word);

export function formName(place, form) {
  const key = typeof place.at(-1) === "number" ? "item" : place.at(-1);
  return FORMS.get(`${key}.${form}`) ?? FORMS.get(form);
}
