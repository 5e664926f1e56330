/** The time–distance diagram. Only the trains in the window of time are drawn, so that panning stays fast. */
class Diagram extends Timeline {
  constructor(canvas, view, state, onPick) {
    super(canvas, view, state, onPick);
    this.running = view.trains.filter((train) => train.at.length > 1);
    this.maxLoad = view.trains.reduce((most, train) => Math.max(most, train.peak ?? 0), 0);
    this.setRoute(0);
    this.showBusiest(this.running.map((train) => train.wish[0]).sort((a, b) => a - b));
  }

  setRoute(number) {
    const route = this.view.routes[number] ?? [];
    this.km = new Map(route);
    this.place = new Map(route.map(([station], place) => [station, place]));
    this.length = route.at(-1)?.[1] ?? 1;
    this.redraw();
  }

  y(km) { return this.top + (km / this.length) * (this.bottom - this.top); }
  onRoute(first, second) { return Math.abs(this.place.get(first) - this.place.get(second)) <= 1; }

  /** The stretches of a train that lie on the route, as lists of [x, y]. */
  polylines(train, times, moved = 0) {
    const found = [], point = (event) => [this.x(times[event] + moved), this.y(this.km.get(train.at[event >> 1]))];
    if (train.at.length === 1 && this.km.has(train.at[0])) found.push([point(0), point(1)]);
    for (let i = 0, open = false; i + 1 < train.at.length; i++) {
      const isOn = this.onRoute(train.at[i], train.at[i + 1]);
      if (isOn && !open) found.push([point(2 * i), point(2 * i + 1)]);
      if (isOn) found.at(-1).push(point(2 * i + 2), point(2 * i + 3));
      open = isOn;
    }
    return found;
  }

  /** A train's status after the round that the slider shows. */
  status(train) {
    const { round } = this.state;
    if (train.times && train.round <= round) return "granted";
    if (train.replacement?.round <= round) return "replaced";
    return round > 0 && train.firstRefusedIn <= round ? "refused" : "open";
  }

  /** What is drawn for a train in the round that the slider shows. A subclass may draw an earlier state. */
  shownTimes(train) { return this.status(train) === "granted" ? train.times : train.wish; }
  shownFlex(train) { return train.flex; }
  shownBlockers(train) { return train.blockers; }
  hasLoad(train) { return this.status(train) === "granted"; }

  draw() {
    const { canvas, context, state } = this, [width, height] = this.resize();
    this.drawFrame(width, height);
    context.beginPath();
    context.rect(this.left, 0, this.right - this.left, height - 20);
    context.clip();
    this.drawClosures();
    const isShown = (train) => !state.hidden.has(train.operator) && (state.refused || this.status(train) !== "refused");
    this.inSight = this.running.filter((train) => train.until >= this.from && train.from <= this.until && isShown(train));
    // With many trains, dashes and rings would hide the timetable, and are slow to draw.
    const isCrowded = this.inSight.length > Math.max(60, width / 9), picked = state.picked;
    const weight = this.inSight.length > 120 ? 1 : this.inSight.length > 40 ? 1.4 : 2;
    const involved = picked ? [...this.shownBlockers(picked), picked] : [];
    context.globalAlpha = picked ? 0.25 : 1;
    const isInBackground = (train) => this.status(train) !== "granted";
    const layered = [...this.inSight.filter(isInBackground), ...this.inSight.filter((train) => !isInBackground(train))];
    const loaded = state.loads ? this.inSight.filter((train) => train.loads && this.hasLoad(train)) : [];
    const widest = Math.max(4, Math.min(18, (0.45 * width) / loaded.length));
    for (const train of loaded) if (train !== picked) this.drawLoad(train, widest);
    for (const train of layered) if (!involved.includes(train)) this.drawTrain(train, weight, isCrowded);
    if (state.conflicts && !isCrowded) this.drawConflicts(weight);
    if (picked) this.drawWindow(picked);
    context.globalAlpha = 1;
    if (loaded.includes(picked)) this.drawLoad(picked, 18);
    for (const train of involved) this.drawTrain(train, train === picked ? 3 : 2, false);
    this.drawNames(picked ? involved.reverse() : this.inSight.length <= width / 20 ? this.inSight : []);
    byId("crowded").hidden = !isCrowded;
    canvas.dataset.loaded = loaded.length;
    canvas.dataset.granted = this.inSight.filter((train) => this.status(train) === "granted").length;
  }

  drawFrame(width, height) {
    const { context, view } = this, room = width < 600 ? 84 : 170, widthOf = (text) => context.measureText(text).width;
    const shortened = (name) => {
      let length = Math.min(name.length, 60);
      while (length > 1 && widthOf(name.slice(0, length)) > room - 16) length--;
      return length < name.length ? `${name.slice(0, length).trimEnd()}…` : name;
    };
    const stations = [...this.km].map(([station, km]) => ({ ...view.stations[station], km, text: shortened(view.stations[station].name) }));
    this.left = 8 + stations.reduce((most, station) => Math.max(most, widthOf(station.text)), 12);
    [this.right, this.top, this.bottom] = [width - (width < 600 ? 4 : 50), 20, height - 40];
    context.strokeStyle = "#e1e5ea";
    context.beginPath();
    const named = [], rank = (station) => (station.km === 0 || station.km === this.length ? 1e9 : station.stops);
    for (const station of stations.sort((a, b) => rank(b) - rank(a))) {
      const y = Math.round(this.y(station.km)) + 0.5;
      context.moveTo(this.left, y);
      context.lineTo(this.right, y);
      if (named.some((other) => Math.abs(other - y) < 13)) continue;
      named.push(y);
      this.write(station.text, this.left - 6, y + 4, "right", "#1c2530");
      if (width >= 600) this.write(`${Math.round(station.km)} km`, width - 1, y + 4, "right", "#5a6572");
    }
    this.traceTicks(width, height);
    context.stroke();
  }

  drawClosures() {
    this.context.fillStyle = "rgba(90, 101, 114, 0.22)";
    for (const { at, from, to } of this.view.closures.filter(({ at }) => this.onRoute(...at))) {
      const [low, high] = at.map((station) => this.y(this.km.get(station))).sort((a, b) => a - b), margin = low === high ? 5 : 0;
      this.context.fillRect(this.x(from), low - margin, this.x(to) - this.x(from), high - low + 2 * margin);
    }
  }

  drawTrain(train, weight, isCrowded) {
    const { colour } = this.view.operators[train.operator], status = this.status(train);
    const line = (times, strokeStyle, lineWidth, dashes) => this.stroke(train, times, strokeStyle, lineWidth, isCrowded ? [] : dashes);
    if (status === "refused") return line(train.wish, isCrowded ? "#d9dce1" : "#444", weight * 0.9, [weight, weight * 2]);
    if (status === "open" || ((train.isMoved || status === "replaced") && this.state.wishes && !isCrowded)) line(train.wish, colour, Math.max(0.8, weight / 2), [6, 4]);
    if (status === "granted") line(train.times, colour, weight, []);
  }

  stroke(train, times, strokeStyle, lineWidth, dashes) {
    Object.assign(this.context, { strokeStyle, lineWidth }).setLineDash(dashes);
    this.context.beginPath();
    for (const points of this.polylines(train, times)) points.forEach(([x, y], i) => (i ? this.context.lineTo(x, y) : this.context.moveTo(x, y)));
    this.context.stroke();
  }

  /** A band under the path. Its width shows the load, and its grey the share of seats taken. */
  drawLoad(train, widest) {
    const { context } = this;
    train.loads.forEach((load, i) => {
      if (!load || !this.onRoute(train.at[i], train.at[i + 1])) return;
      const { colour, is_hatched } = this.view.shades[train.shades[i]];
      Object.assign(context, { strokeStyle: colour, lineWidth: 3 + (widest * load) / this.maxLoad }).setLineDash(is_hatched ? [2, 2] : []);
      context.beginPath();
      context.moveTo(this.x(train.times[2 * i + 1]), this.y(this.km.get(train.at[i])));
      context.lineTo(this.x(train.times[2 * i + 2]), this.y(this.km.get(train.at[i + 1])));
      context.stroke();
    });
  }

  drawConflicts(weight) {
    const { context } = this;
    Object.assign(context, { strokeStyle: "#000", lineWidth: 1 }).setLineDash([]);
    for (const { at, share, time } of this.view.conflicts) {
      if (time < this.from || time > this.until || !this.onRoute(...at)) continue;
      const [first, second] = at.map((station) => this.km.get(station));
      context.beginPath();
      context.arc(this.x(time), this.y(first + share * (second - first)), 2.5 * weight, 0, 2 * Math.PI);
      context.stroke();
    }
  }

  /** The flex of the train's last bid: a band from its earliest shift to its latest, and a paler one for the extension. */
  drawWindow(train) {
    const { context } = this, [earliest, latest, extension] = this.shownFlex(train), early = this.polylines(train, train.wish, earliest);
    context.fillStyle = this.view.operators[train.operator].colour;
    context.globalAlpha = 0.11;
    for (const reach of [latest, latest + extension]) {
      this.polylines(train, train.wish, reach).forEach((late, i) => {
        context.beginPath();
        for (const [x, y] of [...early[i], ...late.reverse()]) context.lineTo(x, y);
        context.fill();
      });
    }
  }

  /** Writes each train's name at its start or else at its end, if there is room. */
  drawNames(trains) {
    const taken = [], hasPath = (train) => this.status(train) === "granted";
    // Where a refused train wished for a path that another holds, the holder gets the first place.
    for (const train of [...trains].sort((a, b) => hasPath(b) - hasPath(a))) {
      const [points] = this.polylines(train, this.shownTimes(train));
      if (!points) continue;
      const text = train.id.length > 16 ? `${train.id.slice(0, 15)}…` : train.id, half = this.context.measureText(text).width / 2 + 3;
      for (const [[x, end], [, other]] of [[points[1], points.at(-1)], [points.at(-2), points[0]]]) {
        const y = end + (end < other ? -6 : 15);
        if (x - half < this.left || x + half > this.right) continue;
        if (taken.some(([atX, atY, atHalf]) => Math.abs(atY - y) < 13 && Math.abs(atX - x) < half + atHalf)) continue;
        taken.push([x, y, half]);
        Object.assign(this.context, { textAlign: "center", strokeStyle: "#fff", lineWidth: 3 }).setLineDash([]);
        this.context.strokeText(text, x, y);
        this.write(text, x, y, "center", "#1c2530");
        break;
      }
    }
  }

  trainAt(x, y, reach) {
    let nearest = null;
    for (const train of this.inSight ?? []) {
      for (const points of this.polylines(train, this.shownTimes(train))) {
        for (let i = 1; i < points.length; i++) {
          const [[x0, y0], [x1, y1]] = [points[i - 1], points[i]], [dx, dy] = [x1 - x0, y1 - y0];
          const along = Math.min(1, Math.max(0, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
          const distance = Math.hypot(x0 + along * dx - x, y0 + along * dy - y);
          if (distance < reach) [nearest, reach] = [train, distance];
        }
      }
    }
    return nearest;
  }

  trainsByTime() { return this.view.trains.map((train) => [train.wish[0], train]).sort((a, b) => a[0] - b[0]); }
}
