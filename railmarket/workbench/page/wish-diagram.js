// The time–distance diagram of the wished trains, in which a train can be moved. `Diagram` comes from the report's scripts.

import { isSame } from "./market-state.js";

const EMPTY_PERIOD = [6 * 3600, 9 * 3600];
const MARGIN = 1800; // seconds before the first train and after the last
const PAUSE_MS = 400; // after a key, before the move is kept
const MIN_DRAG = 4; // pixels

export class WishDiagram extends Diagram {
  /**
   * `handlers` has `onPick(train)`, `onKey(key)` for Enter and Delete, and `onMoving(place, seconds)` and
   * `onMoved(place, seconds)`, for a move that is going on and one that is finished.
   */
  constructor(canvas, handlers) {
    super(canvas, { trains: [], routes: [], stations: [], closures: [] }, { picked: null }, handlers.onPick);
    Object.assign(this, { handlers, route: 0, move: null, conflicts: [], marked: null });
  }

  /** Shows a new version of the market. The period in sight stays, unless it is another market. */
  showView(view, isNew) {
    const hadTrains = this.view.trains.length > 0;
    const trains = view.trains.map((train) => ({ ...train, kept: train.wish }));
    Object.assign(this, { view: { ...view, trains }, conflicts: view.conflicts });
    this.first = trains.reduce((time, { wish }) => Math.min(time, wish[0]), trains.length ? Infinity : EMPTY_PERIOD[0] + MARGIN) - MARGIN;
    this.last = trains.reduce((time, { wish }) => Math.max(time, wish.at(-1)), trains.length ? 0 : EMPTY_PERIOD[1] - MARGIN) + MARGIN;
    this.setRoute(isNew || this.route >= view.routes.length ? 0 : this.route);
    if (this.move) this.shift(this.move.seconds);
    if (isNew || !hadTrains) this.showFirst();
  }

  /** The busiest period, but wide enough for the longest journey. */
  showFirst() {
    const { trains } = this.view, longest = trains.reduce((most, { wish }) => Math.max(most, wish.at(-1) - wish[0]), 0);
    this.showBusiest(trains.map(({ wish }) => wish[0]).sort((a, b) => a - b));
    this.zoom(Math.max(1, (1.2 * longest) / (this.until - this.from)));
  }

  setRoute(number) {
    this.route = number;
    super.setRoute(number);
    this.length ||= 1;
  }

  /** Marks the trains of a service, and brings them into sight. One that was picked in the diagram is not centred. */
  markService(place) {
    const isNew = !isSame(place, this.marked), own = this.trainsOf((this.marked = place));
    const picked = own.find(({ id }) => id === this.state.picked?.id), train = (this.state.picked = picked ?? own[0] ?? null);
    const isCut = train && (train.wish[0] < this.from || train.wish.at(-1) > this.until);
    if ((isNew && !picked && isCut) || (train && !this.move && !own.some((each) => this.isInSight(each)))) {
      const [start, end] = [train.wish[0], train.wish.at(-1)], half = Math.max(this.until - this.from, 1.2 * (end - start)) / 2;
      this.show((start + end) / 2 - half, (start + end) / 2 + half);
    }
    if (train && !this.polylines(train, train.wish).length) {
      const covered = this.view.routes.map((route) => route.filter(([station]) => train.at.includes(station)).length);
      this.setRoute(covered.indexOf(Math.max(...covered)));
    }
    this.redraw();
  }

  trainsOf(place) { return this.view.trains.filter((train) => place?.length === 4 && train.place.every((key, n) => key === place[n])); }
  isInSight({ wish }) { return wish.at(-1) >= this.from && wish[0] <= this.until; }
  status() { return "open"; }

  /** Replaces the conflicts of a service that is being moved. */
  showConflictsOf(place, conflicts) {
    const own = new Set(this.trainsOf(place).map(({ id }) => id));
    this.conflicts = [...this.conflicts.filter(({ service, other }) => !own.has(service) && !own.has(other)), ...conflicts];
    this.redraw();
  }

  draw() {
    const { canvas, context } = this, [width, height] = this.resize();
    if (!width || !this.view.stations.length) return;
    this.drawFrame(width, height);
    context.beginPath();
    context.rect(this.left, 0, this.right - this.left, height - 20);
    context.clip();
    this.drawClosures();
    this.inSight = this.view.trains.filter((train) => this.isInSight(train));
    const own = this.trainsOf(this.marked), ids = new Set(own.map(({ id }) => id));
    const mine = this.conflicts.filter(({ service, other }) => ids.has(service) || ids.has(other));
    const met = new Set(mine.flatMap(({ service, other }) => [service, other]));
    const isCrowded = this.inSight.length > 25, weight = this.inSight.length > 120 ? 1 : isCrowded ? 1.4 : 2;
    const line = (train, lineWidth) => this.stroke(train, train.wish, this.view.operators[train.operator].colour, lineWidth, []);
    for (const train of own) this.drawWindow(train);
    context.globalAlpha = own.length && isCrowded ? 0.3 : 1;
    for (const train of this.inSight) line(train, weight);
    if (!own.length || !isCrowded) this.drawRings(this.conflicts, isCrowded ? 3 : 6);
    context.globalAlpha = 1;
    const involved = this.inSight.filter(({ id }) => met.has(id) && !ids.has(id));
    for (const train of involved) line(train, 2);
    for (const train of own) line(train, 3.5);
    this.drawRings(mine, 6);
    this.drawNames([...new Set([...own, ...involved, ...(this.inSight.length <= width / 20 ? this.inSight : [])])]);
    canvas.dataset.trains = this.inSight.length;
  }

  drawRings(conflicts, radius) {
    const { context } = this;
    Object.assign(context, { strokeStyle: "#000", lineWidth: radius / 3.5 }).setLineDash([]);
    for (const { at, share, time } of conflicts) {
      if (time < this.from || time > this.until || !this.onRoute(...at)) continue;
      const [first, second] = at.map((station) => this.km.get(station));
      context.beginPath();
      context.arc(this.x(time), this.y(first + share * (second - first)), radius, 0, 2 * Math.PI);
      context.stroke();
    }
  }

  /** Draws the service that is being moved so many seconds after the times that the server has. */
  shift(seconds) {
    const own = this.trainsOf(this.move.place), { step } = this.view;
    if (!own.length) return;
    this.move.seconds = Math.max(seconds, -Math.floor(own[0].kept[0] / step) * step);
    for (const train of own) train.wish = train.kept.map((time) => time + this.move.seconds);
    this.handlers.onMoving(this.move.place, this.move.seconds);
    this.redraw();
  }

  finishMove() {
    clearTimeout(this.timer);
    if (!this.move) return;
    const { place, seconds } = this.move;
    for (const train of this.trainsOf(place)) train.kept = train.wish;
    this.move = null;
    this.handlers.onMoved(place, seconds);
  }

  cancelMove() {
    this.shift(0);
    this.finishMove();
  }

  /** A press on a train moves it. Anywhere else it pans, as in a report. */
  listen() {
    super.listen();
    const { canvas } = this, { onpointerdown, onpointermove, onpointerup, onpointercancel, onkeydown } = canvas;
    let startX = null;
    canvas.onpointerdown = (event) => {
      const train = this.trainAt(event.offsetX, event.offsetY, event.pointerType === "touch" ? 18 : 8);
      if (!train || event.button) return onpointerdown(event);
      this.finishMove();
      this.state.picked = train;
      this.onPick(train);
      startX = event.clientX;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (startX === null) {
        onpointermove(event);
        if (canvas.style.cursor) canvas.style.cursor = "ew-resize";
      } else if (this.move || Math.abs(event.clientX - startX) >= MIN_DRAG) {
        const seconds = Math.round(((event.clientX - startX) * this.perPixel()) / this.view.step) * this.view.step;
        this.move ??= { place: this.marked, seconds: 0 };
        if (seconds !== this.move.seconds) this.shift(seconds);
      }
    };
    canvas.onpointerup = (event) => {
      if (startX === null) return onpointerup(event);
      startX = null;
      this.finishMove();
    };
    canvas.onpointercancel = (event) => {
      startX = null;
      if (this.move) this.cancelMove();
      onpointercancel(event);
    };
    canvas.onblur = () => this.finishMove();
    canvas.onkeydown = (event) => {
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key], { picked } = this.state;
      if (event.key === "Shift" || event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key === "Escape" && this.move) {
        startX = null;
        return this.cancelMove();
      }
      if (picked && direction) {
        this.move ??= { place: this.marked, seconds: 0 };
        this.shift(this.move.seconds + direction * this.view.step * (event.shiftKey ? 5 : 1));
        clearTimeout(this.timer);
        this.timer = setTimeout(() => this.finishMove(), PAUSE_MS);
        return event.preventDefault();
      }
      this.finishMove();
      if (picked && ["Enter", "Delete"].includes(event.key)) this.handlers.onKey(event.key);
      else onkeydown(event);
    };
  }
}
