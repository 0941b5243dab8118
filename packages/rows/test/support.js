import assert from "node:assert/strict";
import fc from "fast-check";

const AWKWARD = [...'"\\\n\r\t,;|\0\u007fé€😀\ufeff\ufffd '];

/** Text that UTF-8 can hold, rich in the characters that formats treat specially. */
export const wellFormedText = fc.oneof(
  fc.string(),
  fc.string({ unit: fc.constantFrom(...AWKWARD, "a", "b", "N"), maxLength: 40, size: "max" }),
  fc.string({ unit: "binary" }),
);

export const anyText = fc.oneof(
  { arbitrary: wellFormedText, weight: 4 },
  fc.tuple(wellFormedText, fc.constantFrom("\ud800", "\udfff")).map((parts) => parts.join("")),
  fc.constant(`\ufeff${"long ".repeat(20)}`),
);

/** Strict equality that also holds for invalid dates, and heeds the order of keys. */
export function same(actual, expected) {
  assert.deepEqual(outline(actual), outline(expected));
}

function outline(value) {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return ["Date", value.getTime()];
  const parts = Symbol.iterator in value ? [...value] : Object.entries(value);
  return [Object.getPrototypeOf(value)?.constructor.name ?? "Object", ...parts.map(outline)];
}
