import {
  type DataType,
  type Exact,
  type IntegerKind,
  MILLIS_PER_DAY,
  millisOfTicks,
  nanosOfTicks,
  ticksOf,
  ticksPerMilli,
  timeZoneOf,
} from "#rows";
import {
  childrenOf,
  everyChild,
  isApproximate,
  isExact,
  isInteger,
  isNull,
  isNumeric,
  isTemporal,
  isText,
  isTimestamp,
  kindOf,
  precisionOf,
  scaleOf,
  type TypeOf,
} from "../types/kinds.js";
import { countPoints, slicePoints } from "../values/code-points.js";
import { decimalToDouble, doubleToDecimal, limiterOf, rescalerOf } from "../values/decimals.js";
import { truncatorOf, wrapperOf } from "../values/integers.js";
import { floorMod } from "../values/units.js";
import { readerOf, truncateTime } from "./from-text.js";
import { textOf } from "./to-text.js";

/** Takes a value other than null. Gives `undefined` for one that can't be converted. */
export type Converter = (value: never) => unknown;

export interface CastOptions {
  readonly timeZone: string;
  /** Whether text and bytes are cut or padded to the type's length. */
  readonly fits: boolean;
}

const same: Converter = (value) => value;

/** Whether every value of `from` is already the same value of `to`. Lengths of text and bytes are left aside. */
export function keepsValues(from: DataType, to: DataType): boolean {
  if (isNull(from) || (isText(from) && isText(to))) return true;
  if (isExact(from) && isExact(to)) {
    const fits =
      precisionOf(from) < precisionOf(to) || (precisionOf(from) === precisionOf(to) && from.kind === to.kind);
    return fits && scaleOf(from) === scaleOf(to);
  }
  if (to.kind === "double" && from.kind !== "double")
    return from.kind === "float" || (isInteger(from) && precisionOf(from) <= 10);
  if (kindOf(from) !== kindOf(to) || precisionOf(from) > precisionOf(to)) return false;
  if (isTimestamp(from)) return ticksPerMilli(precisionOf(from)) === ticksPerMilli(precisionOf(to));
  return everyChild(from, to, keepsValues);
}

export function hasLength(type: DataType): boolean {
  return ("length" in type && type.length !== undefined) || childrenOf(type).some(hasLength);
}

/** Undefined if there is no such cast. */
export function converterOf(from: DataType, to: DataType, options: CastOptions): Converter | undefined {
  if (childrenOf(to).length > 0 && !isNull(from)) return containerConverter(from, to, options);
  const convert = scalarConverter(from, to, options.timeZone);
  if (!convert || !options.fits || !hasLength(to)) return convert;
  const fit = fitterOf(to as TypeOf<"string" | "bytes">);
  return (value) => fit(convert(value) as never);
}

function fitterOf({ kind, length = 0, fixed }: TypeOf<"string" | "bytes">): Converter {
  if (kind === "string") {
    return (text: string) => {
      const cut = slicePoints(text, 0, length);
      return fixed ? cut + " ".repeat(length - countPoints(cut)) : cut;
    };
  }
  return (bytes: Uint8Array) => {
    const fitted = new Uint8Array(fixed ? length : Math.min(length, bytes.length));
    fitted.set(bytes.subarray(0, length));
    return fitted;
  };
}

function scalarConverter(from: DataType, to: DataType, timeZone: string): Converter | undefined {
  if (keepsValues(from, to)) return same;
  if (isText(to)) return textOf(from, timeZone);
  if (isText(from)) return readerOf(to, timeZone);
  if (isNumeric(from) && isNumeric(to)) return numberConverter(from, to);
  if (isTemporal(from) && isTemporal(to)) return temporalConverter(from, to, timeZone);
  if (isNumeric(from) && to.kind === "boolean") return (value: Exact) => value !== 0;
  if (from.kind === "boolean" && isNumeric(to)) {
    const one = numberConverter({ kind: "tinyint", nullable: false }, to)(1 as never);
    return (value: boolean) => (value ? one : 0);
  }
  return undefined;
}

function numberConverter(from: DataType, to: DataType): Converter {
  if (isApproximate(to)) {
    const toDouble = from.kind === "decimal" ? decimalToDouble(from) : Number;
    return to.kind === "float" ? (value: Exact) => Math.fround(toDouble(value)) : toDouble;
  }
  if (to.kind === "decimal") {
    const limit = limiterOf(to.precision);
    if (isApproximate(from)) {
      const round = doubleToDecimal(to.scale);
      return (value: number) => (Number.isFinite(value) ? limit(round(value)) : undefined);
    }
    const rescale = rescalerOf(scaleOf(from), to.scale);
    return (value: Exact) => limit(rescale(value));
  }
  if (isApproximate(from)) return truncatorOf(to.kind as IntegerKind);
  const cut = rescalerOf(scaleOf(from), 0, "down");
  const wrap = wrapperOf(to.kind as IntegerKind);
  return (value: Exact) => wrap(cut(value));
}

/** Gives the milliseconds since 1970 that a date, time or timestamp shows on the session's clock. */
export function clockReaderOf(type: DataType, timeZone: string): (value: Exact) => number {
  const precision = precisionOf(type);
  if (type.kind === "date") return (days) => (days as number) * MILLIS_PER_DAY;
  if (type.kind === "time" || (type.kind === "timestamp" && precision <= 3)) return (millis) => millis as number;
  if (type.kind === "timestamp") return (ticks) => millisOfTicks(ticks, precision);
  const zone = timeZoneOf(timeZone);
  return (ticks) => zone.toLocal(millisOfTicks(ticks, precision));
}

/** The reverse of `clockReaderOf`. */
function clockWriterOf(type: DataType, timeZone: string): (millis: number, nanos: number) => Exact {
  const precision = precisionOf(type);
  if (type.kind === "date") return (millis) => Math.floor(millis / MILLIS_PER_DAY);
  if (type.kind === "time") return (millis) => truncateTime(floorMod(millis, MILLIS_PER_DAY), precision);
  if (type.kind === "timestamp") return (millis, nanos) => ticksOf(millis, nanos, precision);
  const zone = timeZoneOf(timeZone);
  return (millis, nanos) => ticksOf(zone.toUtc(millis), nanos, precision);
}

function temporalConverter(from: DataType, to: DataType, timeZone: string): Converter | undefined {
  if (!isTimestamp(from) && !isTimestamp(to) && from.kind !== to.kind) return undefined;
  // A round trip through the session's clock would merge the two instants of a repeated hour.
  const zone = from.kind === to.kind ? "UTC" : timeZone;
  const read = clockReaderOf(from, zone);
  const write = clockWriterOf(to, zone);
  const precision = isTimestamp(from) ? precisionOf(from) : 0;
  return (value: Exact) => write(read(value), nanosOfTicks(value, precision));
}

function containerConverter(from: DataType, to: DataType, options: CastOptions): Converter | undefined {
  const [sources, targets] = [childrenOf(from), childrenOf(to)];
  if (from.kind !== to.kind || sources.length !== targets.length) return undefined;
  const parts = sources.map((source, index) => converterOf(source, targets[index], options));
  if (!parts.every((part) => part !== undefined)) return undefined;
  if (parts.every((part) => part === same)) return same;
  const convertItems = (items: unknown[]): unknown[] | undefined => {
    const converted = items.map((item, i) =>
      item === null ? null : parts[to.kind === "array" ? 0 : i](item as never),
    );
    return converted.includes(undefined) ? undefined : converted;
  };
  if (to.kind !== "map") return convertItems;
  return (map: Map<unknown, unknown>) => {
    const entries = Array.from(map, convertItems);
    return entries.includes(undefined) ? undefined : new Map(entries as [unknown, unknown][]);
  };
}
