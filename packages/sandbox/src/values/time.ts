import type { Cell } from "./types.js";

// Whatever follows the seconds and six digits of fraction, such as a zone, is dropped.
const SEPARATED =
  /^(\d{4}|\d{2})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d{1,6})\d*)?)?)?)?(?:\D.*)?$/;
const PACKED_LONG_YEAR = /^(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)(?:\.?(\d{1,6})\d*)?)?$/;
const PACKED_SHORT_YEAR = /^(\d\d)(\d\d)(\d\d)(\d\d?)?(\d\d?)?(\d\d?)?(\d)?$/;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const two = (digits: string): string => (digits.length === 1 ? `0${digits}` : digits);

export function readDatetime(padded: string): Cell {
  const text = padded.trim();
  const match = SEPARATED.exec(text) ?? PACKED_LONG_YEAR.exec(text) ?? PACKED_SHORT_YEAR.exec(text);
  if (!match) return null;
  const [, written, month, day, hour = "00", minute = "00", second = "00", fraction = "0"] = match;
  const year = written.length === 4 ? written : (+written < 70 ? "20" : "19") + written;
  const leap = +year % 4 === 0 && (+year % 100 !== 0 || +year % 400 === 0);
  const days = +month === 2 && leap ? 29 : (DAYS_IN_MONTH[+month - 1] ?? 0);
  if (+day < 1 || +day > days || +hour > 23 || +minute > 59 || +second > 59) return null;
  const micros = +fraction === 0 ? "" : `.${fraction.padEnd(6, "0")}`;
  return `${year}-${two(month)}-${two(day)} ${two(hour)}:${two(minute)}:${two(second)}${micros}`;
}

export function readDate(text: string): Cell {
  return readDatetime(text)?.slice(0, 10) ?? null;
}

/** The UTC wall time, in whole seconds. */
export function datetimeAt(milliseconds: number): string {
  return new Date(milliseconds).toISOString().slice(0, 19).replace("T", " ");
}

/** The inverse of `datetimeAt`. */
function millisecondsOf(datetime: string): number {
  return Date.parse(`${datetime.slice(0, 10)}T${datetime.slice(11, 19)}Z`);
}

/** The moment and the zone in which time functions are evaluated. */
export interface TimeContext {
  readonly now: number;
  readonly zone: string;
}

export const DEFAULT_ZONE = "Asia/Shanghai";
const zoneFormats = new Map<string, Intl.DateTimeFormat>();

/** How far `zone` is ahead of UTC at that moment, in milliseconds. Throws a RangeError for an unknown zone. */
function zoneOffset(zone: string, milliseconds: number): number {
  let offset = zone;
  if (!/^[+-]\d/.test(zone)) {
    const format =
      zoneFormats.get(zone) ?? new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
    zoneFormats.set(zone, format);
    offset = format.format(milliseconds);
  }
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+-])(\d\d?):(\d\d)(?::(\d\d))?$/.exec(offset) ?? [];
  return (sign === "-" ? -1000 : 1000) * (+hours * 3600 + +minutes * 60 + +seconds);
}

export function isZone(zone: string): boolean {
  if (/^[+-]/.test(zone)) return /^[+-]\d\d?:\d\d$/.test(zone);
  try {
    zoneOffset(zone, 0);
    return true;
  } catch {
    return false;
  }
}

export function wallTime({ now, zone }: TimeContext): string {
  return datetimeAt(now + zoneOffset(zone, now));
}

export function instantOf(datetime: string, zone: string): number {
  const wall = millisecondsOf(datetime);
  return wall - zoneOffset(zone, wall - zoneOffset(zone, wall));
}
