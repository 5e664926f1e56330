// The controls in which the player decides for one service, and the reading of them.

import { el, option, secondaryButton } from "./dom.js";
import { figure } from "./wording.js";

const AFTER_A_PATH = {
  accept: "Accept", reject: "Reject", counter: "Counter",
  hold: "Reject, and bid the same", relax: "Reject, and relax", withdraw: "Reject, and withdraw",
};
const AFTER_A_REFUSAL = { hold: "Hold", relax: "Relax", withdraw: "Withdraw" };
const COSTS = { shift_cost: "A minute early or late", extension_cost: "A minute longer" };

export const actionIn = (card) => card.querySelector("[type=radio]:checked")?.value ?? "bid";

/** `price` is the service's row of the briefing's prices. */
export function controls(asked, levels, price) {
  const inDraft = asked.actions.includes("reject");
  return [asked.type !== "opening" && actions(asked), inDraft ? counterOffer(asked, levels) : bid(asked, levels, price)];
}

/** Shows only the controls that the chosen action takes. A disabled control is left out of the form's data. */
export function showControls(card) {
  const statesCosts = card.querySelector("[type=checkbox]")?.checked;
  for (const part of card.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(actionIn(card)) || (part.matches(".costs") && !statesCosts);
    part.disabled = part.hidden;
  }
}

export function readDecision(data, service) {
  const made = { action: data.get(`action:${service}`) ?? "bid" };
  for (const key of ["charge", "flex", ...Object.keys(COSTS)]) {
    const text = data.get(`${key}:${service}`);
    if (text !== null && (text || key !== "flex")) made[key] = text.trim() ? Number(text) : null;
  }
  const alternative = data.get(`alternative:${service}`);
  return alternative ? { ...made, alternative } : made;
}

const part = (forActions, style, ...children) => el("fieldset", { "data-for": forActions, class: style }, children);

function actions({ service, type, actions: open, charge, flex }) {
  const ways = [charge.least < charge.most && "raise", flex.least < flex.most && "widen"].filter(Boolean);
  const labels = type === "refusal" ? { ...AFTER_A_REFUSAL, relax: `Relax: ${ways.join(" or ")} your bid` } : AFTER_A_PATH;
  const first = open[0] === "reject" && open.includes("counter") ? "counter" : open[0]; // it tells the provider what would do
  const radio = (action) => el("input", { type: "radio", name: `action:${service}`, value: action, checked: action === first });
  const choices = open.map((action) => el("label", { class: "tick" }, radio(action), labels[action]));
  return el("fieldset", { class: "actions" }, el("legend", {}, "Your decision"), choices);
}

function flexChoice({ service, flex }, levels, chosen, ...more) {
  const options = levels.map(({ earlier, later, extension }, n) => {
    const label = `${n}: ${figure(earlier)} early, ${figure(later)} late, ${figure(extension)} longer`;
    return n >= flex.least && n <= flex.most && el("option", { value: n, selected: n === chosen }, label);
  });
  return el("select", { name: `flex:${service}` }, options, more);
}

function bid(asked, levels, price) {
  const { service, type, charge, flex } = asked, isFixed = charge.least === charge.most;
  // Where money cannot rise, to relax can only mean more flex.
  const select = flexChoice(asked, levels, type !== "opening" && isFixed ? Math.min(flex.now + 1, flex.most) : flex.now);
  const amount = el("input", { name: `charge:${service}`, value: charge.now, inputmode: "decimal", disabled: isFixed });
  const setter = (label, find) => secondaryButton(label, () => {
    amount.value = Math.max(charge.least, Math.min(charge.most, Math.ceil(Number((find() * 100).toFixed(4))) / 100));
    amount.dispatchEvent(new Event("input", { bubbles: true }));
  });
  const typed = () => Number(amount.value) || charge.now;
  const isShort = price.levels.some((level) => level.flex >= flex.least && level.list_price > charge.least);
  const shortcuts = [
    isShort && setter("List price", () => price.levels[select.value].list_price),
    setter("+5%", () => typed() * 1.05),
    setter("Halfway to your value", () => (typed() + charge.most) / 2),
    setter("Your value", () => charge.most),
  ];
  return part(
    "bid relax",
    "terms",
    el("label", {}, isFixed ? "Bid (cannot rise now)" : `Bid, up to ${figure(charge.most)}`, amount),
    el("label", {}, "Flex level, and the minutes it allows", select),
    !isFixed && el("div", { class: "shortcuts", role: "group", "aria-label": "Set the bid" }, shortcuts),
  );
}

function counterOffer(asked, levels) {
  const { service, flex, alternatives, answer } = asked;
  const isWish = JSON.stringify(asked.wish) === JSON.stringify(answer.calls), canCounter = asked.actions.includes("counter");
  const rejection = isWish ? "This is your wish, so to reject it withdraws the train."
    : canCounter ? "The provider will not offer this path again. It may find another, or leave the train out."
    : "No draft follows, so the train gets no path.";
  const rejecting = part("reject", "", el("small", {}, rejection));
  if (!canCounter) return rejecting;
  // A level too narrow for this path is the counter-offer that most players mean.
  const level = flexChoice(asked, levels, Math.max(0, Math.min(flex.most, answer.flex - 1)), option("", "No limit stated"));
  const others = el("select", { name: `alternative:${service}` }, option("", "this train"), alternatives.map((name) => option(name)));
  const cost = ([key, label]) => el("label", {}, label, el("input", { name: `${key}:${service}`, value: asked[key].now, inputmode: "decimal" }));
  return [
    rejecting,
    part(
      "counter",
      "terms",
      el("label", { class: "wide" }, "Flex level that you would take", level),
      alternatives.length > 0 && el("label", { class: "wide" }, "You would rather run", others),
    ),
    part("accept counter", "", el("label", { class: "tick" }, el("input", { type: "checkbox", name: `state:${service}` }), "State what a move costs you")),
    part(
      "accept counter",
      "terms costs",
      Object.entries(COSTS).map(cost),
      el("small", { class: "wide" }, "These start as your true costs. Later drafts weigh any that is above its rebate, but the rebates stay the same."),
    ),
  ];
}
