const byId = (id) => document.getElementById(id);

/** Children that are strings become text, so nothing that a user wrote is ever read as markup. */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return element;
}

function clock(seconds) {
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}${seconds % 60 ? `:${two(seconds)}` : ""}`;
}

const [withCents, whole] = [2, 0].map((digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" }));
/** As `money` in Python: amounts that are shown together have cents only if all are below 10,000. */
const money = (amount, among = []) => ([amount, ...among].every((each) => Math.abs(each) < 9999.995) ? withCents : whole).format(amount);
const minutes = (number) => String(Math.round(number * 100) / 100);
const passengerCount = (number) => (number > 0 && number < 1 ? number.toPrecision(1) : Math.round(number).toLocaleString("en"));
const signed = (number) => (number ? (number > 0 ? "+" : "−") + minutes(Math.abs(number)) : "");

function swatch(colour) {
  const key = make("i", { className: "key" });
  key.style.borderColor = colour;
  return key;
}
