// The options of the chosen policies.

import { el, redraw } from "./dom.js";
import { restore } from "./forms.js";

/** Fields named PREFIX.OPTION. Policies that have an option of the same name share its field. */
export function drawOptions(box, prefix, policies, options) {
  const owners = new Map();
  for (const policy of policies) {
    for (const each of options[policy]) owners.set(each.name, [...(owners.get(each.name) ?? []), { policy, ...each }]);
  }
  const field = ([name, all]) => {
    const placeholder = [...new Set(all.map((each) => each.default))].join(" or ");
    const input = el("input", { name: `${prefix}.${name}`, placeholder, spellcheck: "false", autocomplete: "off" });
    return el("label", {}, `${name} (${all.map((each) => each.policy).join(", ")})`, input, el("small", {}, all[0].description));
  };
  box.hidden = !owners.size;
  if (redraw(box, policies, () => [...owners].map(field))) restore(box, box.closest("form").id);
}
