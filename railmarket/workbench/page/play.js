// A game, from choosing an operator to the checked result.

import { policyList } from "./choices.js";
import { byId, card, el, option, secondaryButton, redraw, table } from "./dom.js";
import { draftPanel, stageName } from "./drafts.js";
import { onSubmit, remember, restore } from "./forms.js";
import { showJobProgress, report, resultFiles } from "./jobs.js";
import { turnBoard } from "./questions.js";
import { act, post, watch } from "./server.js";
import { count, describeOutcome, figure, money, timing } from "./wording.js";

const MESSAGE_TEXTS = {
  bid: (message) => `You bid ${money(message.charge)} at flex level ${message.flex}`,
  offer: (message) => `Offered for ${money(message.charge)}: ${timing(message)}`,
  proposal: (message) => `Proposed for ${money(message.charge)}: ${timing(message)}, at flex level ${message.flex}`,
  retiming: (message) => `Re-timed, now for ${money(message.charge)}: ${timing(message)}`,
  refusal: (message) => `Refused: ${message.detail}`,
  accept: ({ counter }) => `You accepted${counter ? `, and stated: ${describeCounter(counter)}` : ""}`,
  reject: ({ counter }) => (counter ? `You countered: ${describeCounter(counter)}` : "You rejected the path"),
  withdrawal: () => "You withdrew",
};

const AUCTIONS = new Map([
  ["auction", "You pay your bid"],
  ["vcg", "You pay the harm that you do to the others and the provider, and at most your bid"],
  ["ascending", "You pay the price that the auction reaches, and at most your bid"],
]);

export function setUpPlay(catalogue) {
  const form = byId("play-form");
  policyList(form.elements.policy, catalogue, catalogue.default_policy);
  remember(form);
  onSubmit(form, (data) => post("/api/game", Object.fromEntries(data)));
  showJobProgress("game", "Waiting for the provider");
  watch(({ playing, scenario, lanes: { game } }) => {
    byId("play-start").hidden = playing;
    const operators = () => scenario.operators.map((name) => option(name));
    if (scenario && redraw(form.elements.operator, scenario.revision, operators)) restore(form);
    const box = byId("outcome-game");
    const isNew = redraw(box, game.id, () => game.outcome && (playing ? turn(game.outcome) : finalResult(game.outcome)));
    if (isNew) box.querySelector("h2")?.focus();
    for (const button of box.querySelectorAll("button")) button.disabled = game.status === "running";
  });
}

function turn(view) {
  const draft = view.diagram.drafts.at(-1);
  const stages = { opening: "opening bids", round: `round ${draft.round} of ${view.briefing.market.rounds}` };
  const stage = stages[draft.stage] ?? stageName(draft).toLowerCase();
  const delegate = secondaryButton("Let an agent finish", () => act("/api/game/turn", { turn: view.turn, decisions: null }));
  const leave = secondaryButton("Leave the game", () => confirm("Leave this game, with no result?") && act("/api/game/leave"));
  return [
    el("div", { class: "tools heading" }, el("h2", { tabindex: -1 }, `You are ${view.operator}: ${stage}`), el("div", {}, delegate, leave)),
    el("p", { class: "hint" }, describeRules(view)),
    turnBoard(view),
    history(view.messages),
  ];
}

function describeRules({ policy, briefing: { name, market, services, protocol, may_raise_when_outbid } }) {
  const rebate = (rule) => (Array.isArray(rule) ? "by a scale" : `${figure(rule)} a minute`);
  const listed = market.pricing === "tariff" && "the list price";
  const usual = listed ? `You pay ${listed} if your bid reaches it` : "You pay your bid";
  const price = AUCTIONS.has(policy) ? `${listed ? `Your bid must reach ${listed}. ` : ""}${AUCTIONS.get(policy)}` : usual;
  const own = (key) => [...new Set(services.map((service) => rebate(service[key] ?? market[key])))];
  const rates = (key) => (own(key).length > 1 ? "at each train’s own rate" : own(key)[0]);
  const rebates = `less rebates for shift (${rates("shift_rebate")}) and extension (${rates("extension_rebate")})`;
  const rising = `A bid may rise only after a refusal for price${may_raise_when_outbid ? ", or when it is outbid" : ""}.`;
  const finality = protocol === "coordinated" ? "Nothing is final until the close: a later draft may move a path that you have accepted."
    : `A path that you accept is yours${market.retime ? ", but may be re-timed within its flex" : ""}.`;
  return `${name}, under ${policy}. ${price}, ${rebates}. ${rising} ${finality}`;
}

function describeCounter({ flex, alternative, shift_cost, extension_cost }) {
  const parts = [
    flex != null && `flex level ${flex}`,
    alternative != null && `rather run ${alternative}`,
    shift_cost != null && `a minute of shift costs ${figure(shift_cost)}`,
    extension_cost != null && `a minute longer costs ${figure(extension_cost)}`,
  ];
  return parts.filter(Boolean).join("; ");
}

function history(messages) {
  const rows = messages.map((message) => [`${message.round}`, message.service, MESSAGE_TEXTS[message.type](message)]).reverse();
  const log = card("Your messages, latest first", table("Your messages", ["Round", "Train", "Message"], rows));
  return rows.length > 0 && el("div", { class: "stack" }, log);
}

function finalResult({ operator, policy, briefing, services, messages, result, diagram }) {
  const gain = (row) => row.surplus;
  const won = services.filter((row) => row.granted).length;
  const total = money(services.reduce((sum, row) => sum + gain(row), 0));
  const rows = services.map((row) => [row.service, describeOutcome(row), money(row.value), money(gain(row))]);
  const whole = card(`The whole market under ${policy}, checked against the rules`, resultFiles("game", result.stem),
    report("game", result.stem, "Report of the game"));
  return [
    el("h2", { tabindex: -1 }, `As ${operator} you won ${won} of ${count(briefing.services.filter((each) => !each.alternative_to).length, "path")}, and gained ${total}`),
    card("Your trains", table("Your trains", ["Train", "Outcome", "Value", "Gain"], rows)),
    el("div", { class: "stack" }, draftPanel(diagram).node, whole),
    history(messages),
  ];
}
