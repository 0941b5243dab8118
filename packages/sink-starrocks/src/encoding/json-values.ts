/** The hot path. Each writer handles the usual values of a column in place, and leaves the rest to `slow`. */
import {
  type ByteWriter,
  type DataType,
  Decimal,
  dateOfDays,
  type Exact,
  isIntegerKind,
  MILLIS_PER_DAY,
  millisOfTicks,
  nanosOfTicks,
  parseDate,
  parseMoment,
  type TimeZone,
} from "#rows";
import { END_MILLI, FIRST_MILLI } from "./scalar-text.js";
import type { Slot } from "./slots.js";

export type WriteValue = (out: ByteWriter, value: unknown) => void;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const LONG_STRING = 64;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what JSON must escape
const NEEDS_CARE = /["\\\x00-\x1f\ud800-\udfff]/;
const POWERS = Array.from({ length: 16 }, (_, exponent) => 10 ** exponent);
const INTEGER_BOUNDS = { tinyint: 2 ** 7, smallint: 2 ** 15, int: 2 ** 31, bigint: 2 ** 53 - 1, largeint: 2 ** 53 - 1 };

export function valueWriter({ column, source }: Slot, zone: TimeZone, slow: WriteValue): WriteValue {
  const to = column?.type;
  const from = source?.type;
  if (!to || from?.kind === "json" || from?.kind === "float") return slow;
  // In the compact form these are numbers that don't stand for themselves.
  if (source?.form === "compact" && from && /^(decimal|date|time|timestamp|instant)$/.test(from.kind)) {
    return compactWriter(from, to, zone, slow);
  }
  if (isIntegerKind(to.kind)) return integerWriter(INTEGER_BOUNDS[to.kind], slow);
  switch (to.kind) {
    case "boolean":
      return (out, value) => (typeof value === "boolean" ? out.byte(value ? 0x31 : 0x30) : slow(out, value));
    case "float":
    case "double":
      return doubleWriter(slow);
    case "decimal":
      return decimalWriter(to.precision - to.scale, to.scale, slow);
    case "string":
      return from?.kind === "instant" ? slow : stringWriter(to.length ?? Infinity, slow);
    case "date":
      return (out, value) =>
        typeof value === "string" && parseDate(value) !== undefined ? writeQuoted(out, value) : slow(out, value);
    case "timestamp":
      return from?.kind === "instant" && from.precision > 3 ? slow : dateTimeWriter(zone, slow);
    default:
      return slow;
  }
}

function integerWriter(bound: number, slow: WriteValue): WriteValue {
  return (out, value) => {
    const number = typeof value === "bigint" ? Number(value) : value;
    if (typeof number === "number" && number < bound && number >= -bound && Number.isInteger(number)) {
      out.integer(number);
    } else slow(out, value);
  };
}

/** The value in hundredths if that is exact, as it is for most prices and measurements. Otherwise NaN. */
function hundredths(value: number): number {
  const scaled = Math.round(value * 100);
  return scaled / 100 === value && Math.abs(scaled) < 1e15 && !Object.is(value, -0) ? scaled : Number.NaN;
}

function doubleWriter(slow: WriteValue): WriteValue {
  return (out, value) => {
    // Larger ones print as integers too wide for the server's JSON parser.
    if (typeof value !== "number" || !(Math.abs(value) < 1e15) || Object.is(value, -0)) return slow(out, value);
    const scaled = hundredths(value);
    if (Number.isNaN(scaled)) out.text(String(value));
    else writeScaled(out, scaled, 2);
  };
}

function decimalWriter(wholeDigits: number, scale: number, slow: WriteValue): WriteValue {
  return (out, value) => {
    const written =
      value instanceof Decimal
        ? value.scale <= scale && writeDecimal(out, Number(value.unscaled), value.scale, wholeDigits)
        : typeof value === "number" && scale >= 2 && writeDecimal(out, hundredths(value), 2, wholeDigits);
    if (!written) slow(out, value);
  };
}

function writeDecimal(out: ByteWriter, unscaled: number, scale: number, wholeDigits: number): boolean {
  if (scale > 9 || !(Math.abs(unscaled) < POWERS[Math.min(wholeDigits + scale, 15)])) return false;
  out.byte(QUOTE);
  writeScaled(out, unscaled, scale);
  out.byte(QUOTE);
  return true;
}

function writeScaled(out: ByteWriter, unscaled: number, scale: number): void {
  if (unscaled < 0) out.byte(0x2d);
  const size = Math.abs(unscaled);
  const whole = Math.floor(size / POWERS[scale]);
  out.integer(whole);
  if (scale === 0) return;
  out.reserve(scale + 1);
  out.bytes[out.length++] = 0x2e;
  out.digits(size - whole * POWERS[scale], scale);
}

function stringWriter(limit: number, slow: WriteValue): WriteValue {
  return (out, value) => {
    if (typeof value !== "string") return slow(out, value);
    const count = value.length;
    if (count < LONG_STRING && count <= limit) {
      out.reserve(count + 2);
      const { bytes } = out;
      let at = out.length;
      bytes[at++] = QUOTE;
      let index = 0;
      for (; index < count; index++) {
        const unit = value.charCodeAt(index);
        if (unit < 0x20 || unit > 0x7e || unit === QUOTE || unit === BACKSLASH) break;
        bytes[at++] = unit;
      }
      if (index === count) {
        bytes[at++] = QUOTE;
        out.length = at;
        return;
      }
    }
    if (NEEDS_CARE.test(value)) return slow(out, value);
    const start = out.length;
    writeQuoted(out, value);
    if (out.length - start - 2 <= limit) return;
    out.length = start;
    slow(out, value);
  };
}

/** For text with nothing to escape. */
function writeQuoted(out: ByteWriter, text: string): void {
  out.byte(QUOTE);
  out.text(text);
  out.byte(QUOTE);
}

function dateTimeWriter(zone: TimeZone, slow: WriteValue): WriteValue {
  return (out, value) => {
    if (value instanceof Date) {
      const millis = value.getTime();
      if (!Number.isNaN(millis) && writeDateTime(out, zone.toLocal(millis), 0)) return;
    } else if (typeof value === "string") {
      const moment = parseMoment(value);
      const millis = moment?.offset === undefined ? moment?.millis : zone.toLocal(moment.millis - moment.offset);
      if (moment && millis !== undefined && writeDateTime(out, millis, moment.nanos)) return;
    }
    slow(out, value);
  };
}

function compactWriter(from: DataType, to: DataType, zone: TimeZone, slow: WriteValue): WriteValue {
  if (from.kind === "decimal" && to.kind === "decimal" && from.scale <= to.scale) {
    const wholeDigits = to.precision - to.scale;
    return (out, value) => {
      if (typeof value !== "number" || !writeDecimal(out, value, from.scale, wholeDigits)) slow(out, value);
    };
  }
  if ((from.kind === "timestamp" || from.kind === "instant") && to.kind === "timestamp") {
    const { precision } = from;
    const inZone = from.kind === "instant";
    return (out, value) => {
      if (value === null || value === undefined) return slow(out, value);
      const millis = millisOfTicks(value as Exact, precision);
      const local = inZone ? zone.toLocal(millis) : millis;
      if (!writeDateTime(out, local, nanosOfTicks(value as Exact, precision))) slow(out, value);
    };
  }
  if (from.kind === "date" && to.kind === "date") {
    return (out, value) => {
      const millis = typeof value === "number" ? value * MILLIS_PER_DAY : Number.NaN;
      if (!(millis >= FIRST_MILLI && millis < END_MILLI)) return slow(out, value);
      writeDate(out, value as number);
      out.byte(QUOTE);
    };
  }
  return slow;
}

let lastDays = Number.NaN;
let lastDate = { year: 0, month: 0, day: 0 };

/** Opens the quotes, and leaves room for a time. */
function writeDate(out: ByteWriter, days: number): void {
  if (days !== lastDays) {
    lastDate = dateOfDays(days);
    lastDays = days;
  }
  out.reserve(28);
  writePart(out, QUOTE, lastDate.year, 4);
  writePair(out, 0x2d, lastDate.month);
  writePair(out, 0x2d, lastDate.day);
}

function writePart(out: ByteWriter, before: number, value: number, digits: number): void {
  out.bytes[out.length++] = before;
  out.digits(value, digits);
}

function writePair(out: ByteWriter, before: number, value: number): void {
  const { bytes, length } = out;
  const tens = (value / 10) | 0;
  bytes[length] = before;
  bytes[length + 1] = 0x30 + tens;
  bytes[length + 2] = 0x30 + value - tens * 10;
  out.length = length + 3;
}

function writeDateTime(out: ByteWriter, millis: number, nanos: number): boolean {
  if (!(millis >= FIRST_MILLI && millis < END_MILLI)) return false;
  const days = Math.floor(millis / MILLIS_PER_DAY);
  const ofDay = (millis - days * MILLIS_PER_DAY) | 0;
  const seconds = (ofDay / 1000) | 0;
  writeDate(out, days);
  writePair(out, 0x20, (seconds / 3600) | 0);
  writePair(out, 0x3a, ((seconds / 60) | 0) % 60);
  writePair(out, 0x3a, seconds % 60);
  const fraction = ofDay - seconds * 1000;
  if (nanos >= 1000) writePart(out, 0x2e, fraction * 1000 + ((nanos / 1000) | 0), 6);
  else if (fraction > 0) writePart(out, 0x2e, fraction, 3);
  out.bytes[out.length++] = QUOTE;
  return true;
}
