import {
  type DataType,
  type Exact,
  formatDate,
  formatDecimal,
  formatJavaDouble,
  formatTime,
  formatTimestamp,
  MILLIS_PER_DAY,
  shortestFloat,
  timeZoneOf,
} from "#rows";
import { childrenOf, isInterval } from "../types/kinds.js";
import { utf8Of } from "../values/code-points.js";

type Printer = (value: never) => string;

/** Prints values as Flink's SQL client does. NULL gives null. */
export function valuePrinter(type: DataType, timeZone: string): (value: unknown) => string | null {
  const print = textOf(type, timeZone, true);
  return (value) => (value === null ? null : print(value as never));
}

function printInterval(value: Exact, monthly: boolean): string {
  const size = Math.abs(Number(value));
  const sign = value < 0 ? "-" : "+";
  if (monthly) return `${sign}${Math.floor(size / 12)}-${String(size % 12).padStart(2, "0")}`;
  return `${sign}${Math.floor(size / MILLIS_PER_DAY)} ${formatTime(size % MILLIS_PER_DAY, 3)}`;
}

/** What CAST to STRING gives. For display, bytes are in hexadecimal instead. */
export function textOf(type: DataType, timeZone: string, display = false): Printer {
  if (isInterval(type)) return (value: Exact) => printInterval(value, type.kind === "int");
  const [first, second, ...others] = childrenOf(type).map((child) => {
    const print = textOf(child, timeZone, display);
    return (value: unknown): string => (value === null ? "NULL" : print(value as never));
  });
  switch (type.kind) {
    case "boolean":
      return (value: boolean) => (value ? "TRUE" : "FALSE");
    case "float":
      return (value: number) => formatJavaDouble(shortestFloat(value));
    case "double":
      return formatJavaDouble;
    case "decimal":
      return (value: Exact) => formatDecimal(value, type.scale);
    case "bytes":
      return (value: Uint8Array) => (display ? `x'${utf8Of(value).toString("hex")}'` : utf8Of(value).toString());
    case "date":
      return formatDate;
    case "time":
      return (value: number) => formatTime(value, Math.min(type.precision, 3)).replace(/(\.\d+?)0+$/, "$1");
    case "timestamp":
      return (value: Exact) => formatTimestamp(value, type.precision);
    case "instant": {
      const zone = timeZoneOf(timeZone);
      return (value: Exact) => formatTimestamp(zone.ticksToLocal(value, type.precision), type.precision);
    }
    case "array":
      return (items: unknown[]) => `[${items.map(first).join(", ")}]`;
    case "map":
      return (map: Map<unknown, unknown>) =>
        `{${Array.from(map, ([key, value]) => `${first(key)}=${second(value)}`).join(", ")}}`;
    case "row": {
      const printers = [first, second, ...others];
      return (row: unknown[]) => `(${row.map((value, index) => printers[index](value)).join(", ")})`;
    }
    default:
      return String;
  }
}
