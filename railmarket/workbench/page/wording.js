// Numbers and outcomes in a user's words.

export const figure = (number) => (number == null ? "–" : number.toLocaleString("en", { maximumFractionDigits: 2 }));
export const money = (number) => number.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const percent = (share) => share.toLocaleString("en", { style: "percent", maximumFractionDigits: 1 });
export const count = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
export const clock = (time) => time.replace(/^0(\d)/, "$1").replace(/(:\d\d):00$/, "$1");
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function timing({ shift, extension }) {
  const moved = shift ? `${figure(Math.abs(shift))} min ${shift < 0 ? "early" : "late"}` : "on time";
  return extension ? `${moved}, ${figure(Math.abs(extension))} min ${extension < 0 ? "shorter" : "longer"}` : moved;
}

export function describeOutcome(row) {
  const sales = row.fare == null ? "" : `; ${count(Math.round(row.passengers), "passenger")} at ${money(row.fare)}`;
  if (row.granted) return `${timing(row)}, pays ${money(row.charge)}${sales}`;
  if (row.reason === "unbid") return `not bid for: ${row.detail}`;
  return row.runs_as ? `not needed: ${row.runs_as} runs` : `refused: ${row.why}`;
}

const INDICES = {
  requested: "Paths requested",
  granted: "Paths granted",
  ipu_total: "Provider’s utility",
  ipu_average: "Utility for each path",
  revenue: "Revenue",
  welfare: "Welfare",
  social_welfare: "Social welfare",
  consumer_surplus: "Consumer surplus",
  fare_revenue: "Fare revenue",
  mean_fare: "Mean fare",
  rail_share: "Share who go by train",
  load_factor: "Share of seat-km taken",
  profit: "Profit",
  operator_passengers: "Passengers",
  operator_fare_revenue: "Fare revenue",
  attainable_welfare: "Attainable welfare",
  efficiency: "Efficiency",
  proposals_made: "Proposals made",
  proposals_accepted: "Proposals accepted",
  conflicts_by_consent: "Conflicts settled by consent",
  conflicts_by_decision: "Conflicts settled by decision",
  passengers: "Passengers",
  unserved_passengers: "Passengers unserved",
  social_cost: "Social cost",
  passenger_cost: "Passengers’ cost",
  journey_cost: "Journey cost",
  journey_cost_wished: "Journey cost as wished",
  competition_cost: "Cost of competition for track",
  cost: "Cost",
  jain: "Fairness (Jain)",
  gini: "Inequality (Gini)",
  hhi: "Concentration (Herfindahl)",
  rounds_to_agreement: "Rounds to agreement",
  surplus: "Surplus",
  served: "Requests served",
  share: "Share of paths",
  regret: "Regret",
  on_time: "Trains on time",
  mean_delay: "Mean delay, minutes",
  knock_on: "Knock-on delay, minutes",
  minutes_late: "Minutes late",
  beyond_flex: "Paths beyond their flex",
  success: "Share granted",
  ejt: "Minutes added",
  dfr: "Irregularity",
};

export function indexName(key) {
  const [name, ...kind] = key.split(".");
  return (INDICES[name] ?? name) + (kind.length ? `: ${name === "cost" ? kind[0].replace("_", " ") : kind.join(".")}` : "");
}
