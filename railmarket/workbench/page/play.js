// A game, from choosing an operator to the checked result.

import { byId, card, el, option, secondaryButton, redraw, table } from "./dom.js";
import { onSubmit, remember, restore } from "./forms.js";
import { showJobProgress, report, resultFiles } from "./jobs.js";
import { turnForm } from "./questions.js";
import { act, post, watch } from "./server.js";
import { count, describeOutcome, figure, money, timing } from "./wording.js";

const MESSAGE_TEXTS = {
  bid: (message) => `You bid ${money(message.charge)} at flex level ${message.flex}`,
  offer: (message) => `Offered for ${money(message.charge)}: ${timing(message)}`,
  retiming: (message) => `Re-timed, now for ${money(message.charge)}: ${timing(message)}`,
  refusal: (message) => `Refused: ${message.detail}`,
  accept: () => "You accepted",
  reject: () => "You rejected the offer",
  withdrawal: () => "You withdrew",
};

const AUCTIONS = new Map([
  ["auction", "You pay your bid"],
  ["vcg", "You pay the harm that you do to the others and the provider, and at most your bid"],
  ["ascending", "You pay the price that the auction reaches, and at most your bid"],
]);

export function setUpPlay({ default_policy }) {
  const form = byId("play-form");
  form.elements.policy.value = default_policy;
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
  const { round } = view.questions[0];
  const stage = round ? `round ${round} of ${view.briefing.market.rounds}` : "opening bids";
  const delegate = secondaryButton("Let an agent finish", () => act("/api/game/turn", { turn: view.turn, decisions: null }));
  const leave = secondaryButton("Leave the game", () => confirm("Leave this game, with no result?") && act("/api/game/leave"));
  return [
    el("h2", { tabindex: -1 }, `You are ${view.operator}: ${stage}`),
    el("p", { class: "hint" }, describeRules(view)),
    turnForm(view, delegate, leave),
    history(view.messages),
  ];
}

function describeRules({ policy, briefing: { name, market, services } }) {
  const rebate = (rule) => (Array.isArray(rule) ? "by a scale" : `${figure(rule)} a minute`);
  const listed = market.pricing === "tariff" && `the tariff (${tariff(market.tariff, services)})`;
  const usual = listed ? `You pay ${listed} if your bid reaches it` : "You pay your bid";
  const price = AUCTIONS.has(policy) ? `${listed ? `Your bid must reach ${listed}. ` : ""}${AUCTIONS.get(policy)}` : usual;
  const rebates = `less rebates for shift (${rebate(market.shift_rebate)}) and extension (${rebate(market.extension_rebate)})`;
  return `${name}, under ${policy}. ${price}, ${rebates}. A bid may rise only after a refusal for price.`;
}

function tariff({ per_km, per_minute, surcharges }, services) {
  const kinds = [...new Set(services.map((service) => service.kind))];
  const rates = typeof per_km === "number" ? figure(per_km) : kinds.map((kind) => `${kind} ${figure(per_km[kind])}`).join(", ");
  return `${rates} a km, and ${figure(per_minute)} a capacity-minute${surcharges?.length ? ", plus surcharges" : ""}`;
}

function history(messages) {
  const rows = messages.map((message) => [`${message.round}`, message.service, MESSAGE_TEXTS[message.type](message)]).reverse();
  const log = card("Your messages, latest first", table("Your messages", ["Round", "Train", "Message"], rows));
  return rows.length > 0 && el("div", { class: "stack" }, log);
}

function finalResult({ operator, policy, briefing, services, messages, result }) {
  const gain = (row) => row.surplus;
  const won = services.filter((row) => row.granted).length;
  const total = money(services.reduce((sum, row) => sum + gain(row), 0));
  const rows = services.map((row) => [row.service, describeOutcome(row), money(row.value), money(gain(row))]);
  const whole = card(`The whole market under ${policy}, checked against the rules`, resultFiles("game", result.stem),
    report("game", result.stem, "Report of the game"));
  return [
    el("h2", { tabindex: -1 }, `As ${operator} you won ${won} of ${count(briefing.services.filter((each) => !each.alternative_to).length, "path")}, and gained ${total}`),
    card("Your trains", table("Your trains", ["Train", "Outcome", "Value", "Gain"], rows)),
    el("div", { class: "stack" }, whole),
    history(messages),
  ];
}
