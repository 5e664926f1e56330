// One turn of a game: a decision for each of the player's services that has had an answer.

import { el, table } from "./dom.js";
import { onSubmit, remember } from "./forms.js";
import { post } from "./server.js";
import { clock, figure, money, sentence, timing } from "./wording.js";

const ACTIONS = {
  offer: { accept: "Accept", hold: "Reject, and bid the same", relax: "Reject, and relax", withdraw: "Reject, and withdraw" },
  refusal: { hold: "Hold", relax: "Relax", withdraw: "Withdraw" },
};

export function turnForm({ game, turn, questions, briefing }, ...buttons) {
  const services = new Map(briefing.services.map((service) => [service.id, service]));
  const cards = questions.map((each) => question(each, services.get(each.service), briefing.flex_levels));
  const send = el("button", {}, turn ? "Send decisions" : "Send opening bids");
  const form = el("form", { id: "turn-form", class: "stack", novalidate: true }, cards, el("div", { class: "bar" }, send, buttons));
  const showTerms = (card) => {
    const action = card.querySelector("[type=radio]:checked")?.value ?? "bid";
    card.querySelector(".row").hidden = action !== "bid" && action !== "relax";
  };
  remember(form, `turn ${game} ${turn}`);
  for (const card of cards) {
    showTerms(card);
    card.addEventListener("input", () => showTerms(card));
  }
  onSubmit(form, (data) => {
    const decisions = Object.fromEntries(questions.map(({ service }) => [service, decision(data, service)]));
    return post("/api/game/turn", { turn, decisions });
  });
  return form;
}

function decision(data, service) {
  const made = { action: data.get(`action:${service}`) ?? "bid", flex: Number(data.get(`flex:${service}`)) };
  const charge = data.get(`charge:${service}`);
  return charge === null ? made : { ...made, charge: charge.trim() ? Number(charge) : null };
}

function question(asked, service, levels) {
  const route = `${service.calls[0].at} → ${service.calls.at(-1).at}`;
  const wish = `${route} at ${clock(service.start)}. Worth ${money(service.value)} to you.`;
  return el(
    "div",
    { class: `card question ${asked.type}`, role: "group", "aria-label": `Service ${service.id}` },
    el("div", {}, el("h3", {}, service.id), el("small", {}, wish), answer(asked)),
    el("div", {}, asked.type !== "opening" && actions(asked), terms(asked, levels)),
  );
}

function answer({ service, type, answer: given, charge, flex }) {
  if (type === "opening") return null;
  const bid = el("small", {}, `You bid ${money(charge.now)} at flex level ${flex.now}.`);
  if (type === "refusal") return [bid, el("p", {}, el("b", {}, "Refused. "), `${sentence(given.detail)}.`)];
  const price = `${sentence(timing(given))}, for ${money(given.charge)}. You would gain ${money(given.surplus)}.`;
  const calls = given.calls.map((call) => [call.at, clock(call.arrive), clock(call.depart)]);
  const times = table(`Times of ${service}`, ["Station", "Arrive", "Depart"], calls);
  return [bid, el("p", {}, el("b", {}, "Offered. "), price), el("details", {}, el("summary", {}, "The path’s times"), times)];
}

function actions({ service, type, actions: open }) {
  const radio = (action, n) => el("input", { type: "radio", name: `action:${service}`, value: action, checked: n === 0 });
  const choices = open.map((action, n) => el("label", { class: "tick" }, radio(action, n), ACTIONS[type][action]));
  return el("fieldset", {}, el("legend", {}, "Your decision"), choices);
}

function terms({ service, type, charge, flex }, levels) {
  const isFixed = charge.least === charge.most;
  // Where money cannot rise, to relax can only mean more flex.
  const proposed = type !== "opening" && isFixed ? Math.min(flex.now + 1, flex.most) : flex.now;
  const amount = el("input", { name: `charge:${service}`, value: charge.now, inputmode: "decimal", disabled: isFixed });
  const options = levels.map(({ earlier, later, extension }, n) => {
    const label = `${n}: ${figure(earlier)} early, ${figure(later)} late, ${figure(extension)} longer`;
    return n >= flex.least && n <= flex.most && el("option", { value: n, selected: n === proposed }, label);
  });
  return el(
    "div",
    { class: "row" },
    el("label", {}, isFixed ? "Bid (cannot rise now)" : `Bid, up to ${money(charge.most)}`, amount),
    el("label", {}, "Flex level, and the minutes it allows", el("select", { name: `flex:${service}` }, options)),
  );
}
