// Reads the JSON Schema of a scenario: which forms a value can take, and what a new value of a form starts as.

let definitions;

export const useSchema = (schema) => (definitions = { ...schema.$defs, File: schema });
export const definition = (name) => definitions[name];

/** The forms of a value, each with its `kind`. A mapping that takes one of several keys counts as one form for each. */
export function formsOf(schema) {
  if (schema.$ref) return formsOf(definition(schema.$ref.split("/").at(-1)));
  if (schema.anyOf) return schema.anyOf.flatMap(formsOf);
  if (schema.maxProperties === 1) return Object.entries(schema.properties).map(([key, inner]) => ({ kind: "tagged", name: key, inner }));
  const kind = kindOf(schema);
  return [{ ...schema, kind, name: kind }];
}

function kindOf(schema) {
  if (schema.enum) return "words";
  if (schema.prefixItems) return "pair";
  if (schema.items) return "list";
  if (schema.properties) return "mapping";
  if (schema.type === "object") return "named";
  if (schema.type === "boolean") return "flag";
  if (schema.type === "number" || schema.type === "integer") return "number";
  return schema.pattern ? "time" : "text";
}

export const isSingle = (form) => ["words", "flag", "number", "time", "text"].includes(form.kind);

/** The form that a value has. One that is missing, or mistyped, has the first. */
export function formOf(forms, value) {
  const isMapping = value !== null && typeof value === "object" && !Array.isArray(value);
  const has = (form) => {
    if (form.kind === "words") return form.enum.includes(value);
    if (form.kind === "tagged") return isMapping && form.name in value;
    return Array.isArray(value) ? ["list", "pair"].includes(form.kind) : isMapping && ["mapping", "named"].includes(form.kind);
  };
  return forms.find(has) ?? forms[0];
}

/** The first single value inside another, such as the mean of a distribution. */
export const firstValue = (value) => (value !== null && typeof value === "object" ? firstValue(Object.values(value)[0]) : value);

/** A new value of a form. It takes `seed` wherever that fits, and leaves the rest for the user. */
export function startingValue(form, seed) {
  const inner = (schema, given = seed) => startingValue(formsOf(schema)[0], given);
  switch (form.kind) {
    case "words": return form.enum[0];
    case "number": return typeof seed === "number" ? seed : null;
    case "time": return typeof seed === "string" ? seed : null;
    case "text": return seed == null ? null : String(seed);
    case "tagged": return { [form.name]: inner(form.inner) };
    case "list": return [inner(form.items)];
    case "pair": return form.prefixItems.map((schema, n) => inner(schema, typeof seed === "number" && !n ? 1 : seed));
    case "mapping": return Object.fromEntries((form.required ?? []).map((key) => [key, ["sd", "rate"].includes(key) ? 0 : inner(form.properties[key])]));
    case "named": return {};
    default: return null;
  }
}
