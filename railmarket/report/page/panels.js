const trainLink = (train, pick) => make("button", { className: "link", onclick: () => pick(train) }, train.id);

function describeMessage(message) {
  const moves = message.shift || message.extension ? `: shift ${signed(message.shift) || 0}, ${signed(message.extension) || "+0"} min` : " as wished";
  return {
    bid: () => `Bid ${money(message.charge)} at flex level ${message.flex}`,
    offer: () => `Offered for ${money(message.charge)}${moves}`,
    retiming: () => `Re-timed for ${money(message.charge)}${moves}`,
    refusal: () => `${message.reason === "alternative" ? "Passed over" : "Refused"}: ${["price", "loss", "package"].includes(message.reason) ? message.detail : message.detail.split(":")[0]}`,
    accept: () => "Accepted",
    reject: () => "Rejected",
    withdrawal: () => "Withdrew",
  }[message.type]();
}

/** Keeps the first few conflicts. A long journey may have dozens, and the panel links to those trains anyway. */
function summariseConflicts(detail, limit = 5) {
  const conflicts = detail.split("; "), text = conflicts.slice(0, limit).join("; ");
  return `${text[0].toUpperCase()}${text.slice(1)}${conflicts.length > limit ? `; and ${conflicts.length - limit} more` : ""}.`;
}

/** A sentence for each side constraint, such as a package or a turnaround. */
function sideConstraints(train, pick) {
  const links = (ids) => [...ids.slice(0, 12).flatMap((id, i) => [i ? ", " : "", trainLink(trainsById.get(id), pick)]), ids.length > 12 ? ` and ${ids.length - 12} more` : ""];
  const { turnaround, series } = train;
  return [
    train.alternative_to && ["An alternative to ", links([train.alternative_to]), ". At most one runs."],
    train.alternatives && ["It would take instead: ", links(train.alternatives), "."],
    train.package && [`Package ${train.package} runs whole or not at all: `, links(packages.get(train.package)), "."],
    turnaround && [`It leaves at least ${minutes(turnaround.least)} minutes after `, links([turnaround.after]), " arrives."],
    train.next && ["It turns round to form ", links(train.next), "."],
    series && [`Series ${series.id} runs every ${minutes(series.every)} minutes, to within ${minutes(series.tolerance)}.`],
    train.cross_border && ["It crosses a border."],
  ].filter(Boolean).map((parts) => make("p", {}, ...parts));
}

/** A row for each stretch over which the load stays the same. */
function loadProfile(view, train) {
  const starts = train.loads.flatMap((load, i) => (i && load === train.loads[i - 1] ? [] : [i]));
  const most = Math.max(train.peak, train.seats ?? 0) || 1;
  return make("table", { id: "profile" }, starts.map((i) => {
    const load = train.loads[i], bar = make("i", { className: view.shades[train.shades[i]]?.is_hatched ? "hatched" : "" }), seats = train.seats ? make("b", { title: "seats" }) : null;
    Object.assign(bar.style, { width: `${(100 * load) / most}%`, background: view.shades[train.shades[i]]?.colour });
    if (seats) seats.style.left = `${(100 * train.seats) / most}%`;
    return make("tr", {}, make("td", {}, `from ${view.stations[train.at[i]].name}`), make("td", { className: "number" }, passengerCount(load)), make("td", { className: "gauge" }, make("div", {}, bar, seats)));
  }));
}

function passengerPanel(view, train) {
  const cost = train.marginal_cost, seats = train.seats ? `, for ${passengerCount(train.seats)} seats (${Math.round((100 * train.peak) / train.seats)}%)` : "";
  const change = Math.abs(cost) < 0.005 ? "the same" : `${money(Math.abs(cost))} ${cost < 0 ? "higher" : "lower"}`;
  return [
    make("h3", {}, "Passengers"),
    make("p", {}, `${passengerCount(train.boardings)} board. Its peak load is ${passengerCount(train.peak)}${seats}.`),
    loadProfile(view, train),
    ...(train.fare === undefined ? [] : [make("p", {}, `Its fare is ${money(train.fare)}, and it takes ${money(train.fare_revenue)}. After its costs and its charge, its profit is ${money(train.profit)}.`)]),
    ...(cost === undefined ? [] : [make("p", {}, `Its marginal cost is ${money(cost)}: without it, the social cost would be ${change}.`)]),
  ];
}

function messageTable(train) {
  const rounds = [...new Set(train.messages.map((message) => message.round))];
  return make("table", {}, rounds.map((round) => make("tr", {},
    make("td", {}, round ? String(round) : "fixed"),
    make("td", {}, train.messages.filter((message) => message.round === round).map((message) => make("div", {}, describeMessage(message)))),
  )));
}

/** One train: its outcome, its flex, who was in its way, its negotiation and its price. */
function trainPanel(view, train, pick, openPlatforms, showRound) {
  const operator = view.operators[train.operator], [earliest, latest, extension] = train.flex.map((seconds) => minutes(Math.abs(seconds) / 60));
  const band = train.steps ? ". The shaded band is its flex after the round that is shown." : ": the shaded band.";
  const constraints = sideConstraints(train, pick);
  const price = [
    [view.is_auction && train.round ? "Bid" : "List price", train.list_price], ["less rebate for shift", train.shift_rebate], ["less rebate for extension", train.extension_rebate],
    ...(train.preference_rebate ? [["less rebate for platforms and lines", train.preference_rebate]] : []),
    ...(train.saving ? [["less saving in the auction", train.saving]] : []),
    [train.approximate ? "Charge (approximate)" : "Charge", train.charge, "total"], ["less capacity cost", train.capacity_cost], ["Provider's utility", train.utility, "total"],
  ];
  return [
    make("h2", {}, swatch(operator.colour), train.id, make("button", { onclick: () => pick(null) }, "Close")),
    make("p", {}, `${operator.name}, ${train.kind}: `, make("b", {}, train.times ? `granted, ${train.outcome}` : train.outcome),
      ...(train.replacement ? [", since ", trainLink(train.replacement, pick), " runs"] : [])),
    ...(train.late ? [make("p", {}, `It ends its run ${minutes(train.late)} min late.`)] : []),
    ...(train.beyond_flex ? [make("p", {}, "The repair pushed it ", make("b", {}, "beyond its flex"), ", or into a loss. Rebates cannot take its charge below 0.")] : []),
    ...(train.steps ? [make("h3", {}, "Round by round"), storyTable(train, showRound)] : []),
    ...(train.loads ? passengerPanel(view, train) : []),
    ...(constraints.length ? [make("h3", {}, "Conditions"), ...constraints] : []),
    make("h3", {}, `Flex level ${train.level}`),
    make("p", {}, train.flex.some(Boolean) ? `Up to ${earliest} minutes earlier, ${latest} later and ${extension} longer${band}` : view.is_repaired ? "None." : "None: it runs as wished or not at all."),
    ...(train.detail ? [
      make("h3", {}, train.times ? "Why it moved" : train.replacement ? "Why not this one" : "Why not"),
      make("p", {}, summariseConflicts(train.detail)),
      make("p", { hidden: !train.blockers.length }, "In its way: ", train.blockers.flatMap((other, i) => [i ? ", " : "", trainLink(other, pick)])),
    ] : []),
    ...(train.steps ? [] : [make("h3", {}, "Bids and answers"), messageTable(train)]),
    ...(train.times ? [
      make("h3", {}, "Price"),
      make("table", {}, price.map(([name, amount, className = ""]) => make("tr", { className }, make("td", {}, name), make("td", { className: "number" }, money(amount, price.map(([, each]) => each)))))),
      ...platformPanel(view, train, openPlatforms),
    ] : []),
  ];
}

/** The heat map of the route's sections, and a sentence on the fullest. The sections of one stretch share a cell. */
function showOccupation(view, route) {
  const ends = (at) => [...at].sort((a, b) => a - b).join(), byEnds = new Map(view.occupation.map((row) => [ends(row.at), row]));
  const between = (at) => at.map((station) => view.stations[station].name).join(" – ");
  const rows = route.slice(1).map(([to], i) => ({ name: between([route[i][0], to]), hours: {}, stretches: {}, ...byEnds.get(ends([route[i][0], to])) }));
  const cells = rows.flatMap((row) => Object.entries(row.hours).map(([hour, share]) => ({ row, hour: Number(hour), share })));
  const fullest = cells.reduce((best, cell) => (cell.share > (best?.share ?? 0) ? cell : best), null);
  const every = [...new Set(cells.map((cell) => cell.hour))].sort((a, b) => a - b), start = Math.max(0, every.indexOf(fullest?.hour) - 36);
  const hours = every.length > 72 ? every.slice(start, start + 72) : every;
  const cell = (i, hour) => {
    const share = rows[i].hours[hour] ?? 0, stretch = rows[i].stretches[hour];
    const isSame = (row) => stretch && String(row?.stretches[hour]) === String(stretch) && row.hours[hour] === share;
    if (isSame(rows[i - 1])) return [];
    const element = make("td", stretch ? { title: between(stretch) } : {}, share ? String(Math.round(100 * share)) : "");
    while (isSame(rows[i + element.rowSpan])) element.rowSpan += 1;
    Object.assign(element.style, { background: `hsl(212 12% ${97 - 72 * share}%)`, color: share > 0.66 ? "#fff" : "#000" });
    return [element];
  };
  byId("bottleneck").textContent = !fullest ? "No train runs on this route."
    : `The fullest is ${between(fullest.row.stretches[fullest.hour])}, at ${Math.round(100 * fullest.share)}% in the hour from ${fullest.hour}:00.${hours === every ? "" : " The 72 hours around it are shown."}`;
  byId("occupation").replaceChildren(
    make("thead", {}, make("tr", {}, make("th", {}, "hour"), hours.map((hour) => make("th", { scope: "col" }, String(hour))))),
    make("tbody", {}, rows.map((row, i) => make("tr", {}, make("th", { scope: "row", title: row.name }, row.name), hours.flatMap((hour) => cell(i, hour))))),
  );
}

/** The sortable, filterable table. It lists a page at a time. */
class TrainTable {
  static PAGE = 200;

  constructor(view, state, pick) {
    Object.assign(this, { view, state, pick, sorted: 3, direction: 1, limit: TrainTable.PAGE });
    const station = (train, i) => view.stations[train.at.at(i)].name, time = (train, i) => (train.times ?? train.wish).at(i);
    const first = (train) => (train.at.length > 1 ? 1 : 0); // a train of one call is listed from its arrival to its departure
    const number = (name, key, show) => ({ name, isNumber: true, value: (train) => train[key] ?? -Infinity, show: (train) => (train.times ? show(train[key], train) : "") });
    const moneyIfAny = (amount) => (amount === undefined ? "" : money(amount));
    this.columns = [
      { name: "service", value: (train) => train.id, show: (train) => trainLink(train, pick) },
      { name: "operator", value: (train) => view.operators[train.operator].name, show: (train) => [swatch(view.operators[train.operator].colour), view.operators[train.operator].name] },
      { name: "kind", value: (train) => train.kind },
      { name: "from", value: (train) => time(train, first(train)), show: (train) => `${clock(time(train, first(train)))} ${station(train, 0)}` },
      { name: "to", value: (train) => time(train, -1 - first(train)), show: (train) => `${clock(time(train, -1 - first(train)))} ${station(train, -1)}` },
      { name: "outcome", value: (train) => (train.outcome === "refused" ? `refused: ${view.reasons[train.reason] ?? train.reason}` : train.beyond_flex ? "beyond flex" : train.outcome) },
      number("shift", "shift", signed), number("longer", "extension", signed), ...(view.is_repaired ? [number("late", "late", signed)] : []), number("round", "round", String), number("charge", "charge", (amount, train) => `${train.approximate ? "≈ " : ""}${money(amount)}`),
      ...(view.trains.some((train) => train.loads) ? [
        number("peak load", "peak", (load, train) => passengerCount(load) + (train.seats ? ` of ${passengerCount(train.seats)}` : "")),
        ...(view.trains.some((train) => train.profit !== undefined)
          ? [number("passengers", "boardings", passengerCount), number("fare", "fare", moneyIfAny), number("profit", "profit", moneyIfAny)]
          : [number("marginal cost", "marginal_cost", moneyIfAny)]),
      ] : []),
    ];
    this.words = (train) => [train.id, view.operators[train.operator].name, train.kind, train.package ?? "", station(train, 0), station(train, -1)].join("\n").toLowerCase();
    this.headers = this.columns.map((column, i) => make("th", { className: column.isNumber ? "number" : "" }, make("button", { className: "link", onclick: () => this.sortBy(i) }, column.name)));
    byId("trains").tHead.append(make("tr", {}, this.headers));
    byId("find").oninput = byId("outcome").onchange = () => this.fill(TrainTable.PAGE);
    byId("more").onclick = () => this.fill(this.limit + 5 * TrainTable.PAGE);
    this.fill(this.limit);
  }

  sortBy(column) {
    [this.sorted, this.direction] = [column, column === this.sorted ? -this.direction : 1];
    this.fill(this.limit);
  }

  fill(limit) {
    const wanted = byId("find").value.trim().toLowerCase(), outcome = byId("outcome").value, { value } = this.columns[this.sorted];
    const { compare } = new Intl.Collator("en", { numeric: true }), order = (a, b) => (typeof a === "string" ? compare(a, b) : (a > b) - (a < b));
    const trains = this.view.trains.filter((train) => (!outcome || train.outcome === outcome || (train.beyond_flex && outcome === "beyond flex")) && this.words(train).includes(wanted));
    trains.sort((a, b) => this.direction * order(value(a), value(b)));
    this.limit = limit;
    this.rows = new Map(trains.slice(0, limit).map((train) => [train, make("tr", { onclick: (event) => event.target.closest("button") || this.pick(train) },
      this.columns.map((column) => make("td", { className: column.isNumber ? "number" : "" }, (column.show ?? column.value)(train))))]));
    byId("trains").tBodies[0].replaceChildren(...this.rows.values());
    this.headers.forEach((header, i) => header.setAttribute("aria-sort", i !== this.sorted ? "none" : this.direction > 0 ? "ascending" : "descending"));
    byId("found").textContent = `${this.rows.size < trains.length ? `The first ${this.rows.size} of ` : ""}${trains.length.toLocaleString("en")} train${trains.length === 1 ? "" : "s"}`;
    byId("more").hidden = trains.length <= limit;
    this.mark();
  }

  mark() {
    for (const [train, row] of this.rows) row.setAttribute("aria-current", train === this.state.picked);
  }
}
