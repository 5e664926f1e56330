/** The platform, or the first and last part, that a train holds at one of its calls. */
function platformName(view, train, call) {
  const [row, count] = train.berths[call], { rows } = view.stations[train.at[call]];
  return rows[row].name + (count > 1 ? `–${rows[row + count - 1].name}` : "");
}

const stayTimes = (train, call) => [...new Set(train.times.slice(2 * call, 2 * call + 2))].map(clock).join("–");

/** One station's platforms down the side, and time across. */
class PlatformChart extends Timeline {
  constructor(canvas, view, state, onPick) {
    super(canvas, view, state, onPick);
    this.byStation = view.stations.map(() => []);
    for (const train of view.trains) {
      train.berths?.forEach((rows, call) => rows && this.byStation[train.at[call]].push(
        { train, call, row: rows[0], count: rows[1], arrive: train.times[2 * call], depart: train.times[2 * call + 1] }));
    }
    const weight = (station) => [view.stations[station].has_layout, this.byStation[station].length > 0, view.stations[station].stops];
    const isBusier = (a, b) => weight(a).map((each, i) => each - weight(b)[i]).find(Boolean) > 0;
    this.setStation([...view.stations.keys()].reduce((best, station) => (isBusier(station, best) ? station : best)));
    this.showBusiest(this.stays.map((stay) => stay.arrive));
  }

  setStation(station) {
    const { rows, closed } = this.view.stations[station];
    Object.assign(this, { station, rows, closed, stays: this.byStation[station].sort((a, b) => a.arrive - b.arrive) });
    this.rowHeight = Math.max(2, Math.min(28, Math.max(15, 480 / rows.length), 1600 / rows.length));
    this.canvas.style.height = `${Math.max(1, rows.length) * this.rowHeight + 30}px`;
    byId("station").selectedIndex = station;
    if (this.from !== undefined && !this.stays.some((stay) => this.isInSight(stay))) this.showAll();
    this.redraw();
  }

  showAll() {
    if (!this.stays.length) return super.showAll();
    this.show(this.stays[0].arrive - 120, this.stays.reduce((time, stay) => Math.max(time, stay.depart), 0) + this.view.clearance + 120, 0.03);
  }

  /** Shows a train at the given station, or else here if it calls here, or else at its first station with a layout. */
  follow(train, station) {
    if (!train?.times) return this.redraw();
    this.setStation(station ?? (train.at.includes(this.station) ? this.station : train.at.find((at) => this.view.stations[at].has_layout) ?? train.at[0]));
    const stay = this.stays.find((each) => each.train === train);
    if (stay && !this.isInSight(stay)) this.pan(stay.arrive - (this.from + this.until) / 2);
  }

  isInSight(stay) { return stay.depart + this.view.clearance >= this.from && stay.arrive <= this.until; }
  y(row) { return 4 + row * this.rowHeight; }
  trainsByTime() { return this.stays.map((stay) => [stay.arrive, stay.train]); }

  draw() {
    const { canvas, context, state, rowHeight } = this, [width, height] = this.resize();
    this.drawFrame(width, height);
    context.beginPath();
    context.rect(this.left, 0, this.right - this.left, this.bottom);
    context.clip();
    for (const [row, from, to] of this.closed) {
      context.fillStyle = "rgba(90, 101, 114, 0.3)";
      context.fillRect(this.x(from), this.y(row), this.x(to) - this.x(from), rowHeight);
    }
    this.inSight = this.stays.filter((stay) => this.isInSight(stay) && stay.train.round <= state.round && !state.hidden.has(stay.train.operator));
    const involved = state.picked?.at.includes(this.station) ? [state.picked, ...state.picked.blockers] : null;
    for (const stay of this.inSight) this.drawStay(stay, !involved || involved.includes(stay.train) ? 1 : 0.35);
    this.drawNames(involved);
    canvas.dataset.stays = this.inSight.length;
    this.updateCaption();
  }

  drawFrame(width, height) {
    const { context, rows, rowHeight } = this, isWide = width >= 600, names = rows.map(({ name }) => (name.length > 10 ? `${name.slice(0, 9)}…` : name));
    this.left = 10 + names.reduce((most, name) => Math.max(most, context.measureText(name).width), 12);
    [this.right, this.top, this.bottom] = [width - (isWide && rows.some((row) => row.note) ? 70 : 4), this.y(0), this.y(rows.length)];
    rows.forEach(({ group, note }, row) => {
      context.fillStyle = group % 2 ? "#fff" : "#eff2f6";
      context.fillRect(0, this.y(row), width, rowHeight);
      const middle = this.y(row + 0.5) + 4;
      if (row % Math.ceil(13 / rowHeight)) return;
      this.write(names[row], this.left - 6, middle, "right", "#1c2530");
      if (isWide && rows[row - 1]?.group !== group) this.write(note, width - 3, middle, "right", "#5a6572");
    });
    context.strokeStyle = "#d9dee5";
    context.beginPath();
    this.traceTicks(width, height);
    context.stroke();
  }

  /** A bar that is solid while the train stands there, and pale until the platform is clear. */
  drawStay(stay, opacity) {
    const { context } = this, [x, y, barWidth, barHeight] = this.box(stay);
    context.fillStyle = this.view.operators[stay.train.operator].colour;
    context.globalAlpha = 0.3 * opacity;
    context.fillRect(x, y, this.x(stay.depart + this.view.clearance) - x, barHeight);
    context.globalAlpha = opacity;
    context.fillRect(x, y, barWidth, barHeight);
    context.globalAlpha = 1;
    if (stay.train === this.state.picked) Object.assign(context, { strokeStyle: "#000", lineWidth: 1.5 }).strokeRect(x - 1, y - 1, barWidth + 2, barHeight + 2);
  }

  /** Writes a name inside its bar if it fits, or else after the bar if no other train is there. */
  drawNames(involved) {
    const { context } = this, boxes = this.inSight.map((stay) => this.box(stay));
    if (this.rowHeight < 13 || boxes.length > 400) return;
    context.font = "11px system-ui, sans-serif";
    this.inSight.forEach(({ train }, i) => {
      const text = train.id.length > 16 ? `${train.id.slice(0, 15)}…` : train.id, room = context.measureText(text).width + 4;
      const [x, y, barWidth, barHeight] = boxes[i], middle = y + barHeight / 2, start = Math.max(x, this.left), fits = x + barWidth - start >= room;
      const left = fits ? start : x + barWidth;
      const isTaken = ([atX, atY, atWidth, atHeight], j) => j !== i && atX < left + room && atX + atWidth > left && atY < middle + 5 && atY + atHeight > middle - 5;
      if (left + room > this.right || left < this.left || boxes.some(isTaken)) return;
      const isDark = !involved || involved.includes(train);
      this.write(text, left + 2, middle + 4, "left", fits && isDark && !["#e69f00", "#56b4e9", "#cc79a7"].includes(this.view.operators[train.operator].colour) ? "#fff" : "#1c2530");
    });
  }

  box({ row, count, arrive, depart }) {
    const gap = Math.min(2, this.rowHeight / 8);
    return [this.x(arrive), this.y(row) + gap, Math.max(1.5, this.x(depart) - this.x(arrive)), count * this.rowHeight - 2 * gap];
  }

  /** The line under the chart. It changes only with the train or the station, since a screen reader speaks it. */
  updateCaption() {
    const stay = this.stays.find(({ train }) => train === this.state.picked);
    if (this.captioned === (this.captioned = stay ?? this.stays)) return;
    if (!stay) return byId("stay").replaceChildren(`${this.stays.length.toLocaleString("en")} train${this.stays.length === 1 ? " uses" : "s use"} this station.`);
    const { train, call } = stay, late = ["arrives", "leaves"].flatMap((verb, event) => {
      const offset = (train.times[2 * call + event] - train.wish[2 * call + event]) / 60;
      return offset ? [`${verb} ${minutes(Math.abs(offset))} min ${offset > 0 ? "late" : "early"}`] : [];
    });
    byId("stay").replaceChildren(trainLink(train, this.onPick), ` holds ${platformName(this.view, train, call)}, ${stayTimes(train, call)}.${late.length ? ` It ${late.join(" and ")}.` : ""}`);
  }

  trainAt(x, y, reach) {
    let nearest = null;
    for (const stay of this.inSight ?? []) {
      const [left, top, barWidth, barHeight] = this.box(stay);
      const distance = Math.hypot(Math.max(0, left - x, x - left - barWidth), Math.max(0, top - y, y - top - barHeight));
      if (distance < reach) [nearest, reach] = [stay.train, distance];
    }
    return nearest;
  }
}

/** In a train's panel: where it stands at each stop and each layout. A station's name opens its chart. */
function platformPanel(view, train, open) {
  const isEnd = (call) => call === 0 || call === train.at.length - 1, stops = (call) => train.times[2 * call + 1] > train.times[2 * call];
  const calls = [...train.at.keys()].filter((call) => train.berths[call] && (isEnd(call) || stops(call) || view.stations[train.at[call]].has_layout));
  return [
    make("h3", {}, "Platforms"),
    make("table", { id: "berths" }, calls.map((call) => make("tr", {},
      make("td", {}, make("button", { className: "link", onclick: () => open(train, train.at[call]) }, view.stations[train.at[call]].name)),
      make("td", {}, stayTimes(train, call)), make("td", { className: "number" }, platformName(view, train, call))))),
  ];
}
