// Says in the header whether the work is saved.

import { byId, el, redraw } from "./dom.js";
import { notify } from "./server.js";
import { count } from "./wording.js";

const REMEDY = "You can go on working. Download what you want to keep, or start railmarket serve with another --folder.";
let hadFailed = false;

export function showSaved({ saved }) {
  const { status, folder, error, notes } = saved;
  const hasFailed = status === "failed";
  const where = hasFailed ? `Your work is not saved. ${error} ${REMEDY}` : `Your work is saved as you go, in ${folder}.`;
  const label = [{ saved: "Saved", failed: "Not saved" }[status], notes.length && count(notes.length, "note")];
  byId("saved").hidden = status === "empty" && !notes.length;
  redraw(byId("saved"), JSON.stringify(saved), () => [
    el("summary", { class: hasFailed && "fault" }, label.filter(Boolean).join(" · ")),
    el("div", {}, [where, ...notes].map((line) => el("p", {}, line))),
  ]);
  if (hasFailed && !hadFailed) notify(where);
  hadFailed = hasFailed;
}
