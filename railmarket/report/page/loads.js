const heads = (number) => (number > 0 && number < 1 ? number.toPrecision(1) : Math.round(number).toLocaleString("en"));

/** A row for each stretch over which the load stays the same. */
function loadProfile(view, train) {
  const starts = train.loads.flatMap((load, i) => (i && load === train.loads[i - 1] ? [] : [i]));
  const most = Math.max(train.peak, train.seats ?? 0) || 1;
  return make("table", { id: "profile" }, starts.map((i) => {
    const load = train.loads[i], bar = make("i", {}), seats = train.seats ? make("b", { title: "seats" }) : null;
    Object.assign(bar.style, { width: `${(100 * load) / most}%`, background: view.shades[train.shades[i]]?.colour });
    if (seats) seats.style.left = `${(100 * train.seats) / most}%`;
    return make("tr", {}, make("td", {}, `from ${view.stations[train.at[i]].name}`), make("td", { className: "number" }, heads(load)), make("td", { className: "gauge" }, make("div", {}, bar, seats)));
  }));
}

function carriagePanel(view, train) {
  const cost = train.marginal_cost, seats = train.seats ? `, for ${heads(train.seats)} seats (${Math.round((100 * train.peak) / train.seats)}%)` : "";
  const change = Math.abs(cost) < 0.005 ? "the same" : `${money(Math.abs(cost))} ${cost < 0 ? "higher" : "lower"}`;
  return [
    make("h3", {}, "Passengers"),
    make("p", {}, `${heads(train.boardings)} board. Its peak load is ${heads(train.peak)}${seats}.`),
    loadProfile(view, train),
    ...(cost === undefined ? [] : [make("p", {}, `Its marginal cost is ${money(cost)}: without it, the social cost would be ${change}.`)]),
  ];
}
