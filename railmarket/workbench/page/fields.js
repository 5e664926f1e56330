// The controls that edit the values of a scenario. They follow its schema, so every key has one, and none takes YAML.

import { el, option, secondaryButton } from "./dom.js";
import { IF_EMPTY, formName, itemOf, labelOf, lookUp, wordOf } from "./field-labels.js";
import { loadStored, mark, store } from "./forms.js";
import { change, guessAt, loadMarket, market, noteTyping, send, setValue, valueAt } from "./market-state.js";
import { firstValue, formOf, formsOf, isSingle, startingValue } from "./schema-forms.js";
import { state } from "./server.js";
import { sentence } from "./wording.js";

const MAX_PLAIN_KEYS = 6; // a mapping with more shows only its first ones, and the rest under "More"
const MAX_NEW_PLATFORMS = 30; // when a count of platforms becomes a layout
const FIRST_KEYS = { calls: ["at", "run", "dwell"], alternatives: ["start", "charge"], closures: ["section", "from", "to"], platforms: ["id"] };
const RENAMED = ["stations", "stock", "operators", "services"]; // other parts of the scenario name their items

let strategies = [];
let isOpen = loadStored("opened") ?? {};

export const useStrategies = (names) => (strategies = names);
const keyOf = (place) => JSON.stringify(place);

/** The controls for some keys of a mapping. */
export function fields(schema, place, keys) {
  return el("div", { class: "entries" }, keys.map((key) => entry(schema.properties[key], [...place, key], labelOf([...place, key]))));
}

/** As `fields`, followed by the other keys under "More". */
export function fieldsAndMore(schema, place, keys, hidden = [], ...extras) {
  const others = Object.keys(schema.properties).filter((key) => !keys.includes(key) && !hidden.includes(key));
  const used = others.filter((key) => valueAt([...place, key]) != null).length;
  const hasFault = state.scenario.faulty.some(({ at }) => others.some((key) => keyOf(at.slice(0, place.length + 1)) === keyOf([...place, key])));
  const more = () => [fields(schema, place, others), extras];
  return [fields(schema, place, keys), others.length > 0 && foldable(place, used ? `More (${used} set)` : "More", more, hasFault)];
}

/** Its content is made only when it is open, since a long train has thousands of controls. */
export function foldable(place, title, content, mustOpen = false) {
  const key = keyOf(place), open = mustOpen || Boolean(isOpen[key]);
  const ontoggle = ({ target }) => {
    store("opened", (isOpen = { ...isOpen, [key]: target.open }));
    if (target.open && target.children.length === 1) target.append(el("div", { class: "inside" }, content()));
  };
  return el("details", { open, ontoggle }, el("summary", { "data-focus": `more ${key}` }, title), open && el("div", { class: "inside" }, content()));
}

function entry(schema, place, label, ...buttons) {
  const value = valueAt(place), forms = formsOf(schema), form = formOf(forms, value);
  const help = schema.description?.replace(/,? (such as|as in|as) `[[{][^`]*`/g, "").replaceAll("`", "");
  const chooser = forms.length > 1 && formChooser(forms, form, place, label);
  if (isSingle(form)) {
    const guess = guessAt(place);
    const confirm = guess && secondaryButton("This is right", () => setValue(place, valueAt(place) ?? null), { "aria-label": `${label} is right` });
    return el("div", { class: "entry", title: help },
      el("label", {}, el("span", {}, label), control(form, place, schema.default, help)), chooser, buttons,
      guess && el("p", { class: "guess" }, el("b", {}, "A guess. "), guess, confirm));
  }
  const isOptional = forms.length === 1 && ["mapping", "pair"].includes(form.kind) && !buttons.length && typeof place.at(-1) === "string";
  const group = (...content) => el("fieldset", { class: `group ${form.kind}`, "data-place": keyOf(place) }, el("legend", { title: help }, label), content);
  if (value == null && isOptional) return group(small("Add", `Add: ${label}`, place, () => setValue(place, newValue(form, place))));
  const remove = isOptional && small("Remove", `Remove: ${label}`, place, () => setValue(place, null));
  return group(el("div", { class: "corner" }, chooser, remove, buttons), content(form, place));
}

const small = (text, name, place, onclick) => secondaryButton(text, onclick, { class: "quiet small", "aria-label": name, "data-focus": `button ${keyOf(place)}` });

function content(form, place) {
  if (form.kind === "tagged") {
    const inner = formsOf(form.inner)[0], at = [...place, form.name];
    return isSingle(inner) ? entry(form.inner, at, labelOf(at)) : content(inner, at);
  }
  if (form.kind === "pair") {
    const labels = formsOf(form.prefixItems[0])[0].kind === "number" ? ["Minutes", "Amount"] : ["Between", "And"];
    return el("div", { class: "entries" }, form.prefixItems.map((schema, n) => entry(schema, [...place, n], labels[n])));
  }
  if (form.kind === "list") return list(form, place);
  if (form.kind === "named") return namedValues(form, place);
  const keys = Object.keys(form.properties), isCall = place.at(-2) === "calls";
  const first = keys.length > MAX_PLAIN_KEYS || place.at(-2) in FIRST_KEYS ? FIRST_KEYS[place.at(-2)] ?? keys.slice(0, 4) : keys;
  const insert = isCall && small("Insert a call before this one", null, [...place, "insert"], () => change("insert", place, newCall(place)));
  return fieldsAndMore(form, place, first, [], insert);
}

function list(form, place) {
  const items = Array.isArray(valueAt(place)) ? valueAt(place) : [], noun = itemOf(place), from = place.at(-1) === "flex_levels" ? 0 : 1;
  const row = (_, n) => {
    const label = `${sentence(noun)} ${n + from}`;
    return entry(form.items, [...place, n], label, small("×", `Remove ${noun} ${n + from}`, [...place, n], () => change("delete", [...place, n])));
  };
  const add = () => {
    const end = [...place, (valueAt(place) ?? []).length];
    change("insert", end, newValue(formsOf(form.items)[0], end));
  };
  return [el("div", { class: `items ${noun}s` }, items.map(row)), small(`Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`, null, place, add)];
}

/** What a new value starts as. The common ones are valid at once, so the user has an example to change. */
function newValue(form, place, seed) {
  const [parent, key] = place.slice(-2), [section] = market.document.network.sections;
  const siblings = typeof key === "number" ? valueAt(place.slice(0, -1)) ?? [] : [];
  const numbers = (length) => Array.from({ length }, (_, n) => String(n + 1));
  if (parent === "calls") return newCall(place);
  if (parent === "flex_levels") return siblings.at(-1) ?? {};
  if (parent === "closures" && section) return { section: [section.from, section.to], from: "7:00", to: "8:00" };
  if (parent === "demand" && key === "choice") return { price_sensitivity: 0.03, outside: -3 };
  if (key === "repeat") return { count: 2, every: 60 };
  if (place.at(-3) === "stations" && key === "platforms" && form.kind === "list") {
    const pool = valueAt(place), total = pool?.down + pool?.up || pool;
    return numbers(Number.isInteger(total) && total > 0 ? Math.min(total, MAX_NEW_PLATFORMS) : 2);
  }
  if (place.at(-4) === "stations" && parent === "platforms" && key === siblings.length) {
    return numbers(key + 1).find((name) => !siblings.some((each) => String(each?.id ?? each) === name));
  }
  return startingValue(form, seed);
}

/** It is at a station next to the call before it, or else the one after. If there is no such station, the user chooses. */
function newCall(place) {
  const used = (valueAt(place.slice(0, -1)) ?? []).map((call) => call?.at), n = place.at(-1), beside = used[n - 1] ?? used[n];
  const neighbours = market.document.network.sections.flatMap(({ from, to }) => (from === beside ? [to] : to === beside ? [from] : []));
  return { at: neighbours.find((id) => !used.includes(id)), run: used.length ? 10 : null };
}

/** A mapping whose keys the user chooses. */
function namedValues(form, place) {
  const row = (name) => entry(form.additionalProperties, [...place, name], name, small("×", `Remove ${name}`, [...place, name], () => setValue([...place, name], null)));
  const name = el("input", { "data-focus": `name ${keyOf(place)}` });
  const add = () => name.value.trim() && setValue([...place, name.value.trim()], startingValue(formsOf(form.additionalProperties)[0], 1));
  const adder = el("div", { class: "entry" }, el("label", {}, el("span", {}, place.at(-1) === "profiles" ? "Name of a new profile" : "Another kind of train"), name));
  return el("div", { class: "entries" }, Object.keys(valueAt(place) ?? {}).map(row), adder, small("Add", `Add to: ${labelOf(place)}`, place, add));
}

function formChooser(forms, current, place, label) {
  const onchange = async ({ target }) => {
    const form = forms[target.selectedIndex];
    await loadMarket(); // the new form starts from the latest entry, which may have only just been kept
    await setValue(place, newValue(form, place, firstValue(valueAt(place))));
  };
  const attributes = { class: "form", "aria-label": `Form of: ${label}`, title: "Other forms of this value", "data-focus": `form ${keyOf(place)}`, onchange };
  return el("select", attributes, forms.map((form) => el("option", { selected: form === current }, formName(place, form.name))));
}

/** The values to choose from, with their labels, or null if any may be typed. */
function choices(form, place) {
  const { network, stock = [], flex_levels: levels } = market.document, key = place.at(-1);
  if (form.kind === "flag") return [[true, "yes"], [false, "no"]];
  if (form.kind === "words") return form.enum.map((word) => [word, wordOf(place, word)]);
  if (key === "flex" || key === "max_flex") return (levels ?? [{}]).map((level, n) => [n, `${n}: ${describeLevel(level ?? {})}`]);
  if (form.kind !== "text") return null;
  if (["at", "from", "to", "station"].includes(key) || place.at(-2) === "section") return network.stations.map(({ id, name }) => [id, name ?? id]);
  if (key === "stock") return stock.map(({ id }) => [id, id]);
  return key === "strategy" ? strategies.map((name) => [name, name]) : null;
}

function describeLevel({ earlier = 0, later = 0, extension = 0 }) {
  const shift = earlier === later ? `±${later}` : `−${earlier} to +${later}`;
  return earlier || later || extension ? `${shift} min${extension ? `, ${extension} longer` : ""}` : "none";
}

function control(form, place, fallback, help) {
  const value = valueAt(place), listed = choices(form, place);
  const attributes = { "data-place": keyOf(place), "data-focus": keyOf(place), "aria-description": help };
  const ifEmpty = String(listed?.find(([each]) => each === fallback)?.[1] ?? fallback ?? (typeof place.at(-1) === "string" ? lookUp(IF_EMPTY, place) : null) ?? "");
  if (listed) {
    const all = [[null, ifEmpty ? `(${ifEmpty})` : ""], ...listed];
    if (!all.some(([each]) => each === (value ?? null))) all.push([value, String(value)]);
    const onchange = () => setValue(place, all[select.selectedIndex][0]);
    const select = el("select", { ...attributes, onchange }, all.map(([each, label]) => option(String(each ?? ""), label)));
    select.value = String(value ?? "");
    return select;
  }
  const typed = () => {
    const text = input.value.trim();
    return !text ? null : form.kind === "number" && /^[-+]?(\d+\.?\d*|\.\d+)$/.test(text) && Number.isFinite(Number(text)) ? Number(text) : text;
  };
  const isName = place.at(-1) === "id" && RENAMED.includes(place.at(-3));
  const finish = async () => {
    if (!input.dataset.typing) return;
    delete input.dataset.typing;
    if (!isName) return setValue(place, typed());
    mark(input, Object.values((await send("change", place.slice(0, -1), { action: "rename", value: input.value.trim() })).faults ?? {}).join(" "));
    await loadMarket();
  };
  const oninput = () => {
    input.dataset.typing = "true";
    if (!isName) noteTyping(place, typed());
  };
  const input = el("input", { ...attributes, placeholder: ifEmpty, spellcheck: "false", autocomplete: "off", oninput, onchange: finish, onblur: finish });
  input.value = value ?? "";
  return input;
}

/** Shows each fault at its control, or else at the nearest group around it. */
export function markFaults(root) {
  const controls = new Map([...root.querySelectorAll("[data-place]")].map((each) => [each.dataset.place, each]));
  const faults = new Map();
  for (const { at, fault } of state.scenario?.faulty ?? []) {
    const nearest = at.map((_, n) => keyOf(at.slice(0, at.length - n))).find((key) => controls.has(key));
    faults.set(nearest, fault);
  }
  for (const [key, each] of controls) if (faults.has(key) || each.ariaInvalid === "true") mark(each, faults.get(key));
}
