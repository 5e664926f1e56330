// The rules of the market.

import { byId, card, el, fill, secondaryButton } from "./dom.js";
import { field, markFields } from "./fields.js";
import { act, get } from "./server.js";

export async function drawRules() {
  const form = await get("/api/rules");
  if (form.faults) return;
  const { numbering, levels } = form;
  const controls = (list) => list.map((each) => field(each, numbering));
  const fields = (list) => el("div", { class: "fields" }, controls(list));
  const level = (list, n) => el("fieldset", { class: "row" }, el("legend", {}, el("b", {}, `Level ${n}`)), controls(list));
  const operator = ({ id, fields: own }) => el("fieldset", {}, el("legend", {}, el("b", {}, id)), el("div", { class: "fields narrow" }, controls(own)));
  const reshape = async (action) => {
    if ((await act("/api/reshape", { numbering, place: ["flex_levels", levels.length - 1], action })).faults) return;
    await drawRules();
    byId("add-level").focus();
  };
  const buttons = [
    secondaryButton("Add a level", () => reshape("copy"), { id: "add-level" }),
    levels.length > 1 && secondaryButton("Remove the last", () => reshape("remove")),
  ];
  fill(
    byId("rule-forms"),
    card("Railway and negotiation", fields(form.railway)),
    card("Prices", fields(form.prices)),
    form.demand.length > 0 && card("Passengers", fields(form.demand)),
    card("Flex levels, in minutes", levels.map(level), el("div", { class: "bar" }, buttons)),
    card("Operators", form.operators.map(operator)),
  );
  markFields();
}
