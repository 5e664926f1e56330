// Examples, uploads, and the outline of the open scenario.

import { byId, card, el, fill, redraw } from "./dom.js";
import { onSubmit, remember } from "./forms.js";
import { showJobProgress } from "./jobs.js";
import { select } from "./market-state.js";
import { act, post, state, watch } from "./server.js";
import { count } from "./wording.js";

const SHOWN_LOCATIONS = 3; // of an assumption

export function setUpOpen({ examples, limits }) {
  fill(byId("examples"), Object.entries(examples).map(example));
  byId("new-market").onclick = () => open("/api/market/new");
  for (const [kind, limit] of Object.entries(limits)) uploader(kind, limit);
  showJobProgress("upload", "Reading the file", "", replaceFlagsWithFields);
  watch(({ scenario }) => {
    const wasDrawn = "drawn" in byId("outline").dataset;
    const isNew = redraw(byId("outline"), scenario?.revision, () => scenario && outline(scenario));
    if (isNew && wasDrawn && !byId("view-open").hidden) byId("outline").querySelector("h2")?.focus();
  });
}

const FIELDS = new Map(Object.entries({
  "--operator": "Operator", "--kind": "Kind", "--charge": "Opening bid", "--sheet": "Sheet", "--decimal": "Decimal mark",
  "--number-times": "7.5 as a time", "--from": "From station", "--to": "To station", "--via": "Via",
  "--through-only": "Only trains that call at both ends", "--heading": "Headings",
}));

/** An importer's error names options of the command line. This names their fields instead, and shows hidden ones. */
function replaceFlagsWithFields(error) {
  return error.replace(/(--heading) (".*?=[^"]*")|--[a-z-]+/g, (found, flag = found, value) => {
    if (!FIELDS.has(flag)) return `${flag} on the command line`;
    byId("job-upload").closest("form")?.querySelector("details")?.setAttribute("open", "");
    return `${value ? `${value} in ` : ""}the field “${FIELDS.get(flag)}”`;
  });
}

function mayReplace() {
  const fate = state.saved.status === "saved" ? "A copy is kept in the workbench’s folder." : "Your edits will be lost.";
  return !state.scenario?.edited || confirm(`Replace ${state.scenario.name}? ${fate}`);
}

async function open(route, body) {
  if (!mayReplace() || (await act(route, body)).faults) return;
  select(null);
  location.hash = "#market";
}

function example([name, description]) {
  return card(name, el("p", {}, description.replaceAll("`", "")), el("button", { type: "button", onclick: () => open("/api/example", { name }) }, `Open ${name}`));
}

function uploader(kind, limit) {
  const form = byId(`upload-${kind}`);
  const most = `${limit / 2 ** 20} MB`;
  form.elements.file.previousSibling.appendData(`(up to ${most})`);
  remember(form);
  onSubmit(form, async (data) => {
    const file = data.get("file");
    if (!file.name) return { faults: { file: "Choose a file." } };
    if (file.size > limit) return { faults: { file: `This file is larger than the limit of ${most}.` } };
    if (kind !== "bids" && !mayReplace()) return {};
    form.append(byId("job-upload"));
    data.delete("file");
    data.set("name", file.name);
    const answer = await post(`/api/upload/${kind}?${new URLSearchParams(data)}`, file);
    if (!answer.faults) byId("job-upload").scrollIntoView({ block: "nearest" });
    return answer;
  });
}

function assumption({ text, at }) {
  const more = at.length > SHOWN_LOCATIONS ? ` and ${at.length - SHOWN_LOCATIONS} more` : "";
  return el("li", {}, text, at.length > 0 && el("span", { class: "hint" }, ` At ${at.slice(0, SHOWN_LOCATIONS).join("; ")}${more}.`));
}

function outline({ name, description, stations, operators, trains, notes, assumptions }) {
  const sizes = [count(stations, "station"), count(operators.length, "operator"), count(trains, "train")];
  const file = (ending) => el("a", { href: `/files/scenario.${ending}`, download: true }, `Download ${ending.toUpperCase()}`);
  const steps = { market: "See the trains", track: "Check the track", runs: "Negotiate", play: "Play an operator" };
  return el(
    "div",
    { class: "card" },
    el("h2", { tabindex: -1 }, name),
    el("p", {}, `${sizes.join(", ")}. ${description}`),
    notes.length > 0 && el("ul", {}, notes.map((note) => el("li", {}, note))),
    assumptions.length > 0 && [el("h3", {}, "Assumptions"), el("ul", {}, assumptions.map(assumption))],
    el("p", { class: "links" }, Object.entries(steps).map(([view, label]) => el("a", { href: `#${view}` }, label)),
      file("yaml"), file("json")),
  );
}
