import { type Cell, INTEGER_BITS, type IntegerKind } from "./types.js";

const SMALL_INTEGER = /^(?:0|-?[1-9]\d{0,14})$/;
const DECIMAL_TEXT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
/** No type has this many digits, so a larger exponent needn't be computed to be refused. */
const MAX_EXPONENT = 400;

/** `text` times 10^scale, rounded half away from zero, or cut toward zero. */
export function scaled(text: string, scale: number, rounding: "round" | "cut" = "round"): bigint | undefined {
  const match = DECIMAL_TEXT.exec(text.trim());
  if (!match) return undefined;
  const [, sign, whole, fraction = "", exponent = "0"] = match;
  const shift = scale + Number(exponent) - fraction.length;
  if (shift > MAX_EXPONENT) return undefined;
  const digits = whole + fraction;
  const kept = digits.length + shift;
  let value = shift >= 0 ? BigInt(digits) * 10n ** BigInt(shift) : BigInt(digits.slice(0, Math.max(kept, 0)));
  if (shift < 0 && rounding === "round" && digits[kept] >= "5") value += 1n;
  return sign === "-" ? -value : value;
}

export function unscaled(value: bigint, scale: number): string {
  const digits = (value < 0n ? -value : value).toString().padStart(scale + 1, "0");
  return (value < 0n ? "-" : "") + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
}

export function integerReader(kind: IntegerKind): (text: string) => Cell {
  const bits = INTEGER_BITS[kind];
  const limit = 2 ** (bits - 1);
  return (text) => {
    if (SMALL_INTEGER.test(text)) return +text < limit && +text >= -limit ? text : null;
    const value = scaled(text, 0, "cut");
    return value !== undefined && BigInt.asIntN(bits, value) === value ? String(value) : null;
  };
}

export function decimalReader(precision: number, scale: number): (text: string) => Cell {
  const limit = 10n ** BigInt(precision);
  return (text) => {
    const value = scaled(text, scale);
    return value !== undefined && value < limit && value > -limit ? unscaled(value, scale) : null;
  };
}

export function doubleText(value: number): string {
  return Object.is(value, -0) ? "-0" : String(value);
}

/** The shortest text that gives this 32-bit float back. */
export function floatText(value: number): string {
  if (value === 0 || !Number.isFinite(value)) return doubleText(value);
  for (let digits = 1; ; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
}

export function floatReader(kind: "float" | "double"): (text: string) => Cell {
  return (padded) => {
    const text = padded.trim();
    if (DECIMAL_TEXT.test(text)) {
      const value = kind === "float" ? Math.fround(Number(text)) : Number(text);
      if (!Number.isFinite(value)) return null;
      return kind === "float" ? floatText(value) : doubleText(value);
    }
    if (/^[+-]?nan/i.test(text)) return "NaN";
    if (/^[+-]?inf/i.test(text)) return text[0] === "-" ? "-Infinity" : "Infinity";
    return null;
  };
}

export function readBoolean(padded: string): Cell {
  const text = padded.trim().toLowerCase();
  if (text === "true" || text === "false") return text === "true" ? "1" : "0";
  if (!DECIMAL_TEXT.test(text)) return null;
  return Number(text) === 0 ? "0" : "1";
}
