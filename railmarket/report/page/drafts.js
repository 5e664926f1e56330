/** The replies that the diagram marks. Only their symbols differ, since colour means the operator. */
const MARKS = {
  accepted: { symbol: "✓", name: "proposal accepted" },
  rejected: { symbol: "✕", name: "rejected" },
  countered: { symbol: "⇄", name: "rejected with a counter-offer" },
  raised: { symbol: "↑", name: "bid more money or flex" },
  withdrawn: { symbol: "−", name: "withdrew" },
};

const roundTitle = ({ name }) => ({ fixed: "Fixed trains", closing: "Closing round", late: "Late requests" }[name] ?? `Draft ${name}`);
const stepMarks = (step) => [...new Set([...step.marks, ...step.paths.map(({ mark }) => mark)])].filter(Boolean);

function badge(mark) {
  return make("i", { className: "badge", title: MARKS[mark].name }, MARKS[mark].symbol);
}

/** Gives each drafted path its times, and makes the train's span of time cover them all. */
function prepareSteps(train) {
  for (const path of train.steps.flatMap((step) => step.paths)) {
    path.times = train.wish.map((time, event) => time + path.offsets[event]);
    [train.from, train.until] = [Math.min(train.from, path.times[0]), Math.max(train.until, path.times.at(-1))];
  }
}

/** The diagram of a coordinated negotiation. It draws the draft of the slider's round, with its proposals and replies. */
class DraftDiagram extends Diagram {
  static MAX_BADGES = 150;

  step(train) { return train.steps.findLast(({ round }) => round <= this.state.round); }

  /** The train's step, if it belongs to the round that is shown. */
  news(train) { return train.steps.find(({ round }) => round === this.state.round); }

  status(train) {
    const step = this.step(train);
    return !step ? "open" : step.status === "rejected" && step.round < this.state.round ? "refused" : step.status;
  }

  shownTimes(train) { return ["granted", "rejected"].includes(this.status(train)) ? this.step(train).paths[0].times : train.wish; }
  shownFlex(train) { return this.step(train)?.flex ?? [0, 0, 0]; }
  shownBlockers(train) { return train.round <= this.state.round ? train.blockers : (this.step(train)?.blocked_by ?? []).map((id) => trainsById.get(id)); }
  hasLoad(train) { return train.round <= this.state.round; }

  draw() {
    this.badges = [];
    super.draw();
    const isLegible = this.badges.length <= Math.min(DraftDiagram.MAX_BADGES, this.canvas.clientWidth / 9), taken = [];
    for (const each of this.badges.reverse()) if (isLegible || each.train === this.state.picked) this.drawBadge(each, taken);
    byId("many-replies").hidden = isLegible;
    this.canvas.dataset.marks = this.badges.map(({ train, mark }) => `${train.id} ${mark}`).sort().join();
  }

  drawTrain(train, weight, isCrowded) {
    const { context, state } = this, { colour } = this.view.operators[train.operator], status = this.status(train), alpha = context.globalAlpha;
    if (status === "refused" || status === "open") super.drawTrain(train, weight, isCrowded);
    const news = state.replies ? this.news(train) : undefined, marked = news?.paths.filter(({ mark }) => mark) ?? [];
    const isMoved = status === "granted" && this.step(train).paths[0].offsets.some(Boolean);
    if (!isCrowded && (marked.length || (state.wishes && (isMoved || status === "replaced" || status === "rejected")))) {
      this.stroke(train, train.wish, colour, Math.max(0.8, weight / 2), [6, 4]);
    }
    for (const { times, mark } of marked) {
      context.globalAlpha = 0.22 * alpha;
      this.stroke(train, times, colour, 4.5 * weight, []);
      context.globalAlpha = alpha;
      if (mark !== "accepted" && !isCrowded) this.stroke(train, times, colour, weight * 0.8, [2 * weight, 2 * weight]);
      this.badges.push({ train, times, mark, alpha });
    }
    if (status === "granted") this.stroke(train, this.shownTimes(train), colour, weight, []);
    for (const mark of news?.marks ?? []) this.badges.push({ train, times: this.shownTimes(train), mark, alpha, isPlain: true });
  }

  /** A badge on the path, where no other is. For a proposal, a bar leads to it from the wish. */
  drawBadge({ train, times, mark, alpha, isPlain }, taken) {
    const { context } = this, [points] = this.polylines(train, times), [wished] = this.polylines(train, train.wish);
    if (!points || points.length < 4) return;
    const along = (line, share) => {
      const legs = line.length / 2 - 1, leg = Math.floor(share * legs), [from, to] = line.slice(2 * leg + 1);
      return from.map((start, axis) => start + (share * legs - leg) * (to[axis] - start));
    };
    const isInside = ([x]) => x > this.left + 8 && x < this.right - 8;
    const isFree = ([x, y]) => !taken.some(([atX, atY]) => Math.abs(atX - x) < 30 && Math.abs(atY - y) < 18);
    const shares = [0.12, 0.22, 0.32, 0.42, 0.52, 0.62, 0.72, 0.82, 0.92].filter((share) => isInside(along(points, share)));
    const share = shares.find((each) => isFree(along(points, each))) ?? shares[0];
    if (share === undefined) return;
    const [x, y] = along(points, share), { symbol } = MARKS[mark];
    taken.push([x, y]);
    Object.assign(context, { globalAlpha: alpha, strokeStyle: "#1c2530", fillStyle: "#1c2530", lineWidth: 1.5 }).setLineDash([]);
    if (!isPlain) {
      const [wishedX] = along(wished, share);
      context.beginPath();
      context.moveTo(x, y);
      context.lineTo(wishedX, y);
      context.moveTo(wishedX, y - 3.5);
      context.lineTo(wishedX, y + 3.5);
      context.stroke();
    }
    context.beginPath();
    context.arc(x, y, 7.5, 0, 2 * Math.PI);
    context.fill();
    context.font = "bold 11px system-ui, sans-serif";
    this.write(symbol, x, y + 4, "center", "#fff");
  }
}

/** In a train's panel: its story. A round's name shows that draft. */
function storyTable(train, showRound) {
  return make("table", { id: "story" }, train.steps.map((step) => {
    const name = make("button", { className: "link", onclick: () => showRound(step.round), ariaLabel: `Show: ${roundTitle(step)}` }, step.name);
    const row = make("tr", {}, make("td", {}, name), make("td", {}, step.sentences.join(" ")));
    row.dataset.round = step.round;
    return row;
  }));
}

/** Beside the diagram: what happened in a round. Trains that were offered their wish, and took it, are left out. */
function draftPanel(view, round, pick, limit = 20) {
  const draft = view.drafts.find(({ number }) => number === round);
  if (!round || !draft) return [];
  const steps = view.trains.flatMap((train) => train.steps.filter((step) => step.round === round).map((step) => ({ train, step })));
  const notable = steps.filter(({ step }) => stepMarks(step).length || step.status === "refused" || step.paths.some(({ offsets }) => offsets.some(Boolean)));
  notable.sort((a, b) => (a.step.status === "refused") - (b.step.status === "refused"));
  const entry = ({ train, step }) => make("p", {}, trainLink(train, pick), stepMarks(step).map(badge), " ", step.sentences.join(" "));
  const showAll = () => byId("draft").replaceChildren(...draftPanel(view, round, pick, Infinity));
  return [
    make("h2", {}, roundTitle(draft)),
    make("p", { className: "quiet", hidden: round < view.rounds }, "This is the final timetable. Move the slider to replay the drafts."),
    make("p", { hidden: notable.length > 0 }, "This round moves no train, and refuses none."),
    make("div", { className: "entries", tabIndex: 0, role: "region", ariaLabel: "Proposals and replies", hidden: !notable.length }, notable.slice(0, limit).map(entry),
      notable.length > limit && make("button", { onclick: showAll }, `Show all ${notable.length.toLocaleString("en")}`)),
  ];
}

function draftCaption(view, round) {
  const draft = view.drafts.findLast(({ number }) => number <= round);
  const title = roundTitle(draft?.number === round ? draft : { name: round });
  return draft?.welfare === undefined ? title : `${title}: ${draft.granted.toLocaleString("en")} accepted${draft.name === "late" ? " in all" : ""}, welfare ${money(draft.welfare)}`;
}

/** Makes the controls that only a coordinated report has. Returns what to call when the round or the picked train changes. */
function setUpDrafts(view, state, pick, showRound) {
  const used = new Set(view.trains.flatMap((train) => train.steps.flatMap(stepMarks)));
  byId("replies").append(...Object.keys(MARKS).filter((mark) => used.has(mark)).map((mark) => make("span", {}, badge(mark), MARKS[mark].name)));
  byId("round-back").onclick = () => showRound(Math.max(0, state.round - 1));
  byId("round-on").onclick = () => showRound(Math.min(view.rounds, state.round + 1));
  for (const row of byId("drafts").tBodies[0].rows) {
    row.querySelector("button").onclick = () => {
      showRound(Number(row.dataset.round));
      byId("diagram").parentElement.scrollIntoView({ block: "nearest" });
    };
  }
  let listed = null;
  return () => {
    if (listed !== (listed = state.round)) byId("draft").replaceChildren(...draftPanel(view, state.round, pick));
    for (const row of document.querySelectorAll("tr[data-round]")) row.setAttribute("aria-current", Number(row.dataset.round) === state.round);
  };
}
