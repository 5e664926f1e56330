// The report's time–distance diagram, showing one draft. `Diagram` comes from the report's own scripts.

export const REFUSED_COLOUR = "#444";
const MAX_UNFADED = 20; // trains in sight

/**
 * A train has `at`, `operator` and `times`, which is its path in the draft, or null. Only the player's own have `wish`.
 * The others' wishes are not known.
 */
export class GameDiagram extends Diagram {
  constructor(canvas, view, onPick) {
    const spans = [...view.wishes, ...view.paths].map(({ at, times }) => ({ at, wish: times, from: times[0], until: times.at(-1) }));
    super(canvas, { ...view, trains: spans }, { picked: null }, onPick);
    this.trains = [];
  }

  /** `notes` has, for each own train that must be decided, a `label`, its `blockers`, and the `flex` that is chosen. */
  showDraft(draft, notes) {
    const paths = draft.paths.map((place) => this.view.paths[place]), byId = new Map(paths.map((path) => [path.id, path]));
    const operators = new Map(this.view.operators.map(({ name }, number) => [name, number]));
    const own = this.view.wishes.map(({ id, at, times }) => ({ times: null, ...byId.get(id), id, at, wish: times, operator: 0 }));
    const others = paths.map((path) => ({ ...path, operator: operators.get(path.operator) })).filter((path) => path.operator);
    Object.assign(this, { trains: [...others, ...own], notes, isOpening: draft.stage === "opening" });
    this.redraw();
  }

  /** Brings one of the player's trains into sight, on the route that has most of it. */
  pick(id) {
    this.pickedId = id;
    const train = this.trains.find((each) => each.id === id);
    if (!train) return this.redraw();
    const covered = this.view.routes.map((route) => route.filter(([station]) => train.at.includes(station)).length);
    if (covered[this.route] < Math.max(...covered)) this.setRoute(covered.indexOf(Math.max(...covered)));
    const times = [...(train.wish ?? []), ...(train.times ?? [])], [from, until] = [Math.min(...times), Math.max(...times)];
    const isTooWide = this.until - this.from > Math.max(3 * 3600, 3 * (until - from));
    if (isTooWide || from < this.from || until > this.until) this.show(from - 1200, until + 1200);
    this.redraw();
  }

  setRoute(number) {
    this.route = number;
    super.setRoute(number);
    this.onRouteChange?.(number);
  }

  draw() {
    const { canvas, context } = this, [width, height] = this.resize();
    this.drawFrame(width, height);
    context.beginPath();
    context.rect(this.left, 0, this.right - this.left, height - 20);
    context.clip();
    this.drawClosures();
    const isInSight = (times) => times && times.at(-1) >= this.from && times[0] <= this.until;
    this.inSight = this.trains.filter((train) => isInSight(train.times) || isInSight(train.wish));
    const picked = (this.state.picked = this.trains.find((train) => train.id === this.pickedId) ?? null);
    const { flex, blockers = [] } = this.notes.get(this.pickedId) ?? {};
    if (flex) this.drawWindow({ ...picked, flex });
    // Among many trains, only the picked one and those in its way are drawn in full.
    const isCrowded = this.inSight.length > MAX_UNFADED;
    for (const train of [...this.inSight.filter((each) => each !== picked), ...(picked ? [picked] : [])]) {
      const isMarked = train === picked || blockers.includes(train.id);
      context.globalAlpha = isMarked || !isCrowded ? 1 : !train.wish ? 0.3 : picked ? 0.55 : 1;
      if (train.wish) this.drawOwn(train, isMarked);
      else this.stroke(train, train.times, this.view.operators[train.operator].colour, isMarked ? 2.8 : 1.4, []);
    }
    context.globalAlpha = 1;
    const named = this.inSight.filter((train) => train.wish || blockers.includes(train.id) || this.inSight.length <= width / 20);
    this.drawNames(named.reverse());
    this.drawLabels(isCrowded && picked ? [picked] : this.inSight.toSorted((a, b) => (b === picked) - (a === picked)));
    canvas.dataset.proposals = this.inSight.filter((train) => train.status === "proposed").length;
    canvas.dataset.paths = this.inSight.filter((train) => train.times).length;
  }

  /** The wish is dashed. The area between the wish and the path shows the move. A proposal is a broken line on a pale band. */
  drawOwn(train, isPicked) {
    const own = this.view.operators[0].colour;
    if (!train.times) return this.stroke(train, train.wish, this.isOpening ? own : REFUSED_COLOUR, isPicked ? 2.5 : 1.5, this.isOpening ? [6, 4] : [2, 4]);
    const { context } = this, alpha = context.globalAlpha, wished = this.polylines(train, train.wish);
    Object.assign(context, { fillStyle: own, globalAlpha: 0.16 * alpha ** 2 });
    this.polylines(train, train.times).forEach((points, i) => {
      context.beginPath();
      for (const [x, y] of [...wished[i], ...points.reverse()]) context.lineTo(x, y);
      context.fill();
    });
    const isProposed = train.status === "proposed";
    context.globalAlpha = 0.25 * alpha;
    if (isProposed) this.stroke(train, train.times, own, 12, []);
    context.globalAlpha = alpha;
    this.stroke(train, train.wish, own, 1.5, [6, 4]);
    this.stroke(train, train.times, own, isPicked ? 4 : 3, isProposed ? [12, 5] : []);
  }

  /** Writes each note beside its train, where no earlier note is. */
  drawLabels(trains) {
    const { context } = this, taken = [];
    for (const train of trains.filter((each) => this.notes.get(each.id)?.label)) {
      const points = this.polylines(train, train.times ?? train.wish).flat(), text = this.notes.get(train.id).label;
      const width = context.measureText(text).width + 10;
      for (const share of points.length ? [0.5, 0.3, 0.7, 0.15, 0.85] : []) {
        const [atX, y] = pointAlong(points, share), x = Math.max(this.left + 1, Math.min(atX + 8, this.right - width - 1));
        if (atX < this.left || atX > this.right) continue;
        if (taken.some(([left, right, top]) => Math.abs(top - y) < 22 && x < right && left < x + width)) continue;
        taken.push([x, x + width, y]);
        const strokeStyle = train.times ? this.view.operators[0].colour : REFUSED_COLOUR;
        Object.assign(context, { fillStyle: "#fffe", strokeStyle, lineWidth: 1 }).setLineDash([]);
        context.fillRect(x, y - 10, width, 20);
        context.strokeRect(x, y - 10, width, 20);
        this.write(text, x + 5, y + 4, "left", "#1c2530");
        break;
      }
    }
  }

  status(train) { return train.times ? "granted" : "open"; }
  trainsByTime() { return this.trains.map((train) => [(train.times ?? train.wish)[0], train]).sort((a, b) => a[0] - b[0]); }
}

/** The point of a line at a share of its height. */
function pointAlong(points, share) {
  const y = points[0][1] + share * (points.at(-1)[1] - points[0][1]);
  const i = Math.max(1, points.findIndex(([, each], n) => n > 0 && (each - y) * (points[n - 1][1] - y) <= 0));
  const [[x0, y0], [x1, y1]] = [points[i - 1], points[i]];
  return [x0 + ((x1 - x0) * (y - y0)) / (y1 - y0 || 1), y];
}
