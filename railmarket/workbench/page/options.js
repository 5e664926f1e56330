// The options of the chosen policies. A mapping or a list has a field for each of its parts.

import { choices } from "./choices.js";
import { el, option, redraw } from "./dom.js";
import { restore } from "./forms.js";
import { indexName, sentence } from "./wording.js";

const HINTS = { mapping: "Write name=number, with commas between them.", list: "Write commas between them." };

/** Fields named PREFIX.OPTION. Policies that have an option of the same name share its field. */
export function drawOptions(box, prefix, policies, { options, option_types }) {
  const owners = new Map();
  for (const typed of option_types.filter(({ policy }) => policies.includes(policy))) {
    const described = options[typed.policy].find(({ name }) => name === typed.name);
    owners.set(typed.name, [...(owners.get(typed.name) ?? []), { ...typed, ...described }]);
  }
  box.hidden = !owners.size;
  const fields = () => [...owners].map(([name, all]) => field(`${prefix}.${name}`, all));
  if (redraw(box, [policies, choices?.revision], fields)) restore(box, box.closest("form").id);
}

function field(name, all) {
  const [first] = all, title = `${first.name} (${all.map((each) => each.policy).join(", ")})`;
  const about = el("small", {}, first.description.replace(/, as in [{[].*?[}\]]/, ""));
  if (first.names) {
    const parts = (first.type === "mapping" ? numberForEach : ranking)(name, choices?.[first.names] ?? [], first.names);
    return el("fieldset", { name, class: "wide", "data-type": first.type }, el("legend", {}, title), about, el("div", { class: "parts" }, parts));
  }
  const usual = [...new Set(all.map((each) => each.default))].join(" or "), attributes = { name, "data-type": first.type, "aria-label": title };
  const listed = first.type === "boolean" ? ["true", "false"] : first.choices;
  const word = (value) => ({ true: "yes", false: "no" })[value] ?? value;
  const control = listed
    ? el("select", attributes, option("", word(usual) || "not set"), listed.filter((each) => each !== usual).map((each) => option(each, word(each))))
    : el("input", { ...attributes, placeholder: usual, inputmode: first.type === "number" && "decimal", spellcheck: "false", autocomplete: "off" });
  return el("label", {}, title, control, about, HINTS[first.type] && el("small", {}, HINTS[first.type]));
}

function numberForEach(name, keys, list) {
  const input = (key) => el("input", { name: `${name}/${key}`, "data-key": key, inputmode: "decimal", autocomplete: "off" });
  return keys.map((key) => el("label", {}, list === "objectives" ? indexName(key) : key, input(key)));
}

function ranking(name, items) {
  const select = (n) => el("select", { name: `${name}/${n}`, "aria-label": `Rank ${n}` }, option("", "not set"), items.map((item) => option(item)));
  return items.map((_, n) => el("label", {}, sentence(`rank ${n + 1}`), select(n + 1)));
}

/** The form's data, with each option as the text of one value. */
export function withOptions(form, data) {
  const sent = Object.fromEntries(data);
  for (const control of form.querySelectorAll("[data-type]")) {
    const value = control.elements ? readParts(control) : readText(control);
    sent[control.name] = value === undefined ? "" : JSON.stringify(value);
  }
  return sent;
}

/** A number or a truth value if the text is one, and otherwise the text. */
export function typedValue(text) {
  if (text === "true" || text === "false") return text === "true";
  return text && Number.isFinite(Number(text)) ? Number(text) : text;
}

export const commaSeparated = (text) => text.split(",").map((each) => each.trim()).filter(Boolean);

function readParts({ elements, dataset }) {
  const filled = [...elements].filter(({ value }) => value.trim());
  if (!filled.length) return undefined;
  if (dataset.type === "list") return [...new Set(filled.map(({ value }) => value))];
  return Object.fromEntries(filled.map((part) => [part.dataset.key, typedValue(part.value.trim())]));
}

function readText({ value, dataset }) {
  if (!value.trim()) return undefined;
  if (dataset.type === "list") return commaSeparated(value).map(typedValue);
  if (dataset.type !== "mapping") return typedValue(value.trim());
  const pairs = commaSeparated(value).map((pair) => pair.split("=").map((each) => each.trim()));
  return Object.fromEntries(pairs.map(([key, number = ""]) => [key, typedValue(number)]));
}
