// The track schematic: each station with its platforms, and each section with its tracks. Guesses are dashed.

import { selectButton } from "./contents.js";
import { el } from "./dom.js";
import { guessAt, market } from "./market-state.js";
import { count, figure } from "./wording.js";

const MAX_DRAWN_PLATFORMS = 8;

const bars = (number) => el("span", { class: "bars" }, Array.from({ length: number }, () => el("i")));

function station(number) {
  const { id, name = id, platforms } = market.document.network.stations[number], place = ["network", "stations", number];
  const total = Array.isArray(platforms) ? platforms.length : typeof platforms === "object" && platforms ? platforms.down + platforms.up : platforms;
  const isGuess = Boolean(guessAt([...place, "platforms"])), words = total > 0 ? count(total, "platform") : "no limit";
  const attributes = { class: `station${isGuess ? " guessed" : ""}`, "aria-label": `Station ${name}: ${words}${isGuess ? ", a guess" : ""}` };
  return selectButton(place, attributes, el("b", {}, name), bars(total > 0 ? Math.min(total, MAX_DRAWN_PLATFORMS) : 0), el("small", {}, words, isGuess && " ?"));
}

function section(number, names) {
  const { km, tracks } = market.document.network.sections[number], place = ["network", "sections", number];
  const isGuess = Boolean(guessAt([...place, "tracks"])), words = count(tracks ?? 2, "track");
  const attributes = { class: `section${isGuess ? " guessed" : ""}`, "aria-label": `Section ${names.join(" – ")}: ${words}${isGuess ? ", a guess" : ""}` };
  const length = el("small", {}, `${typeof km === "number" ? figure(Math.round(km * 10) / 10) : "–"} km`, guessAt([...place, "km"]) && " ?");
  return selectButton(place, attributes, length, bars(tracks ?? 2), el("small", {}, words, isGuess && " ?"));
}

/** The main line comes first, and then each branch from its junction. A long line goes on in the next row. */
export function schematic() {
  const { stations, sections } = market.document.network, numbers = new Map(stations.map(({ id }, n) => [id, n]));
  const between = (a, b) => (a < b ? `${a} ${b}` : `${b} ${a}`);
  const undrawn = new Map(sections.map(({ from, to }, n) => [between(numbers.get(from), numbers.get(to)), n]));
  const links = sections.map(({ from, to }) => [numbers.get(from), numbers.get(to)]);
  const lines = [];
  for (const route of [...market.view.routes.map((each) => each.map(([number]) => number)), ...links]) {
    let line = null;
    for (let i = 1; i < route.length; i++) {
      const ends = [route[i - 1], route[i]], number = undrawn.get(between(...ends));
      if (!undrawn.delete(between(...ends))) line = null;
      else {
        if (!line) lines.push((line = [station(ends[0])]));
        line.push(section(number, ends.map((n) => stations[n].name ?? stations[n].id)), station(ends[1]));
      }
    }
  }
  if (stations.length === 1) lines.push([station(0)]);
  return lines.map((line, n) => [lines.length > 1 && el("h3", {}, n ? "Branch" : "Main line"), el("div", { class: "line" }, line)]);
}
