// Elements are built from nodes and never from markup, so a user's text stays text.

export const byId = (id) => document.getElementById(id);

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return node;
}

/** Redraws only when `key` changes, so that polling disturbs neither focus nor a report. */
export function redraw(node, key, draw) {
  if (node.dataset.drawn === String(key)) return false;
  node.dataset.drawn = key;
  fill(node, draw());
  return true;
}

export const card = (title, ...children) => el("div", { class: "card" }, el("h3", {}, title), children);
export const secondaryButton = (label, onclick, more) => el("button", { type: "button", class: "quiet", onclick, ...more }, label);
export const option = (value, label = value) => el("option", { value }, label);

export function table(name, headings, rows, style) {
  const head = el("thead", {}, el("tr", {}, headings.map((text) => el("th", { scope: "col" }, text))));
  const body = el("tbody", {}, rows.map((row) => el("tr", {}, row.map((cell) => el("td", {}, cell)))));
  const frame = { class: "scroll", tabindex: 0, role: "region", "aria-label": name };
  return el("div", frame, el("table", { class: style }, head, body));
}
