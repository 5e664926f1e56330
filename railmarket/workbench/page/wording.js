// Numbers and outcomes in a user's words.

const CENTS_BELOW = 10_000;
const moneyDecimals = (amounts) => (amounts.every((amount) => Math.abs(amount) < CENTS_BELOW - 0.005) ? 2 : 0);
const fixed = (number, decimals, isSigned) =>
  number.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: isSigned ? "exceptZero" : "negative" });

export const figure = (number) => (number == null ? "–" : number.toLocaleString("en", { maximumFractionDigits: 2, signDisplay: "negative" }));
/** `among` has the other amounts of its sum, which all have cents or none. */
export const money = (amount, among = []) => fixed(amount, moneyDecimals([amount, ...among]));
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

const indices = new Map();

/** Takes the labels and units of the indices from the catalogue. */
export function learnIndices(rows) {
  for (const row of rows) indices.set(row.key, row);
}

/** After the dot of a key such as `surplus.Acme` comes an operator or a kind. */
export function indexName(key) {
  const [family, ...member] = key.split(".");
  return indices.get(key)?.label ?? (indices.has(family) ? `${indices.get(family).label}: ${member.join(".")}` : key);
}

/** A function that writes values of one index with the same decimals, as `index_decimals` does in Python. */
export function indexFormat(key, values) {
  const unit = indices.get(key.split(".")[0])?.unit, given = values.filter((value) => value != null);
  const largest = Number(Math.max(0, ...given.map(Math.abs)).toPrecision(3));
  const threeDigits = largest < 0.00005 ? 0 : Math.min(2, Math.max(0, 2 - Math.floor(Math.log10(largest))));
  const decimals = { money: moneyDecimals(given), share: 1, count: given.every(Number.isInteger) ? 0 : threeDigits }[unit] ?? (largest >= 10 ? threeDigits : 2);
  return (value, isSigned = false) => (value == null ? "–" : unit === "share" ? `${fixed(100 * value, decimals, isSigned)}%` : fixed(value, decimals, isSigned));
}
