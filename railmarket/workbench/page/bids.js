// The services, a page at a time.

import { byId, el, fill, secondaryButton } from "./dom.js";
import { field, markFields } from "./fields.js";
import { store, loadStored, remember } from "./forms.js";
import { act, get, state } from "./server.js";
import { count, figure } from "./wording.js";

const search = byId("bid-search");
let page = loadStored("page") ?? 0;

export function setUpBids() {
  remember(search);
  search.addEventListener("submit", (event) => event.preventDefault());
  search.addEventListener("input", () => drawBids(0));
  byId("previous").addEventListener("click", () => drawBids(page - 1));
  byId("next").addEventListener("click", () => drawBids(page + 1));
}

export async function drawBids(wanted = page) {
  const form = await get(`/api/bids?${new URLSearchParams({ search: search.elements.search.value, page: wanted })}`);
  if (form.faults) return;
  store("page", (page = form.page));
  const pages = form.pages > 1 ? `, page ${page + 1} of ${figure(form.pages)}` : "";
  byId("found").textContent = count(form.found, "service") + pages;
  byId("previous").hidden = byId("next").hidden = form.pages === 1;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page === form.pages - 1;
  fill(byId("services"), form.services.map((each) => service(each, form.numbering)));
  markFields();
}

function service(row, numbering) {
  const trains = row.trains > 1 ? `, ${count(row.trains, "train")}` : "";
  const about = el("small", {}, `${row.operator}: ${row.route.join(" → ")}${trains}`);
  const details = el("details", {}, el("summary", {}, "Calls and more"));
  // Most are never opened, and a long route has many fields.
  const expand = () => details.children.length === 1 && details.append(...more(row, numbering));
  details.addEventListener("toggle", expand);
  const isHidden = (place) => [...row.more, ...row.calls.flat(), ...row.berths.flat()].some((each) => `${each.place}` === `${place}`);
  if (state.scenario?.faulty.some(({ place }) => isHidden(place))) expand();
  return el(
    "div",
    { class: "card service", role: "group", "aria-label": `Service ${row.id}` },
    el("div", {}, el("h3", {}, row.id), about),
    row.bid.map((each) => field(each, numbering)),
    details,
  );
}

function more(row, numbering) {
  const reshape = async (action) => {
    if (action === "remove" && !confirm(`Remove the service ${row.id}?`)) return;
    if ((await act("/api/reshape", { numbering, place: row.place, action })).faults) return;
    await drawBids();
    search.elements.search.focus({ preventScroll: true });
  };
  const call = (fields, n) =>
    el("div", { class: "row", role: "group", "aria-label": `Call ${n + 1}` }, fields.map((each) => field(each, numbering)));
  const platform = (fields, n) =>
    el("div", { class: "row", role: "group", "aria-label": `Platform at call ${n + 1}` }, fields.map((each) => field({ ...each, isNarrow: true }, numbering)));
  return [
    ...row.calls.flatMap((fields, n) => [call(fields, n), ...(row.berths[n].length ? [platform(row.berths[n], n)] : [])]),
    el("div", { class: "fields" }, row.more.map((each) => field(each, numbering))),
    el("div", { class: "bar" }, secondaryButton("Copy", () => reshape("copy")), secondaryButton("Remove", () => reshape("remove"))),
  ];
}
