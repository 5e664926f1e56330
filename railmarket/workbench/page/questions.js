// One turn of a game: the draft, and a decision for each of the player's services that has had an answer.

import { actionIn, controls, readDecision, showControls } from "./decision.js";
import { el, table } from "./dom.js";
import { draftPanel } from "./drafts.js";
import { onSubmit, remember } from "./forms.js";
import { post } from "./server.js";
import { clock, count, figure, money, sentence, timing } from "./wording.js";

export function turnBoard({ game, turn, questions, briefing, diagram }) {
  const services = new Map(briefing.services.map((service) => [service.id, service]));
  const prices = new Map(briefing.prices.map((price) => [price.service, price]));
  const levels = briefing.flex_levels;
  const cards = new Map(questions.map((each) => [each.service, question(each, services.get(each.service), levels, prices.get(each.service))]));
  const send = el("button", {}, turn ? "Send decisions" : "Send opening bids");
  const form = el("form", { id: "turn-form", class: "stack", novalidate: true }, [...cards.values()], el("div", { class: "bar" }, send, `for ${count(cards.size, "train")}`));
  remember(form, `turn ${game} ${turn}`);
  onSubmit(form, (data) => {
    const decisions = Object.fromEntries(questions.map(({ service }) => [service, readDecision(data, service)]));
    return post("/api/game/turn", { turn, decisions });
  });

  const notes = new Map(questions.map((each) => [each.service, note(each)]));
  const mark = (id) => cards.forEach((card, each) => card.classList.toggle("picked", each === id));
  const panel = draftPanel(diagram, notes, (id) => {
    mark(id);
    cards.get(id)?.scrollIntoView({ block: "nearest" });
  });
  const pick = (id) => {
    notes.get(id).flex = chosenWindow(cards.get(id), levels);
    mark(id);
    panel.pick(id);
  };
  for (const [id, card] of cards) {
    showControls(card);
    card.addEventListener("input", () => showControls(card));
    for (const event of ["input", "focusin", "click"]) card.addEventListener(event, () => pick(id));
  }
  pick(questions[0].service);
  return el("div", { class: "board" }, panel.node, form);
}

/** What the diagram says beside a train. */
function note({ service, type, answer }) {
  if (type === "opening") return {};
  if (type === "refusal") return { label: `${service}: refused`, blockers: answer.blocked_by };
  return { label: `${service}: ${timing(answer)}${answer.move_cost ? `, costs you ${money(answer.move_cost)}` : ""}` };
}

/** The earliest shift, the latest shift and the longest extension that the player is about to bid, in seconds. */
function chosenWindow(card, levels) {
  const level = ["bid", "relax", "counter"].includes(actionIn(card)) && levels[card.querySelector("select").value];
  return level ? [-60 * level.earlier, 60 * level.later, 60 * level.extension] : null;
}

function question(asked, service, levels, price) {
  const route = `${service.calls[0].at} → ${service.calls.at(-1).at}`;
  const ties = [
    service.alternative_to && ` An alternative to ${service.alternative_to}.`,
    service.package && ` Package ${service.package} runs whole or not at all.`,
    service.late && " A late request.",
  ];
  const wish = [`${route} at ${clock(service.start)}. Worth ${money(service.value)} to you.`, ties];
  return el(
    "div",
    { class: `card question ${asked.type}`, role: "group", "aria-label": `Service ${service.id}` },
    el("div", {}, el("h3", {}, service.id), el("small", {}, wish), answer(asked, service)),
    asked.type === "opening" ? listPrice(price) : price.levels.length > 0 && el("details", {}, el("summary", {}, "The list price"), listPrice(price)),
    controls(asked, levels, price),
  );
}

function answer({ type, answer: given, wish, charge, flex, must_reject }, service) {
  if (type === "opening") return null;
  const bid = el("small", {}, `You bid ${money(charge.now)} at flex level ${flex.now}.`);
  if (type === "refusal") return [bid, el("p", {}, el("b", {}, "Refused. "), `${sentence(given.detail)}.`)];
  const beyond = type === "proposal" && !must_reject && ` If you accept, your bid widens to flex level ${given.flex}.`;
  const sum = [["Worth", service.value], ["Charge", -given.charge], ["The move costs you", -given.move_cost], ["You gain", given.surplus]];
  const calls = given.calls.map((call, n) => [call.at, ...[call.arrive, call.depart, wish[n].arrive, wish[n].depart].map(clock)]);
  const times = table(`Times of ${service.id}`, ["Station", "Arrive", "Depart", "Wished arrival", "Wished departure"], calls);
  return [
    bid,
    el("p", {}, el("b", {}, type === "proposal" ? "Proposed. " : "Offered. "), `${sentence(timing(given))}, for ${money(given.charge)}.`, beyond),
    el("dl", { class: "sum" }, sum.map(([name, amount]) => el("div", {}, el("dt", {}, name), el("dd", {}, money(amount, sum.map(([, each]) => each)))))),
    must_reject && el("p", { class: "fault" }, `You cannot accept this. ${must_reject}`),
    el("details", {}, el("summary", {}, "The path’s times"), times),
  ];
}

function listPrice({ service, km, capacity_minutes, levels, note: text }) {
  const size = `${figure(km)} km and ${figure(capacity_minutes)} capacity-minutes. ${text}`;
  const items = { distance: "Distance", capacity: "Capacity", discount: "Discount", surcharges: "Surcharges", list_price: "List price" };
  const keys = Object.keys(items).filter((key) => key === "list_price" || levels.some((level) => level[key]));
  const rows = levels.map((level) => [`${level.flex}`, ...keys.map((key) => money(level[key]))]);
  const itemised = rows.length > 0 && table(`List price of ${service}`, ["Flex", ...keys.map((key) => items[key])], rows, "figures");
  return el("div", { class: "price" }, itemised, el("small", {}, size));
}
