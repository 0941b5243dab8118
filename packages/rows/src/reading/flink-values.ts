/** Reads text into compact values as Flink's csv and json formats do. */
import type { DataType } from "../data-type.js";
import { fitsInteger, isIntegerKind, misfit } from "../schema/types.js";
import { fitsPrecision, parseDecimal, toExact } from "../values/exact.js";
import { parseDate, parseTime, parseTimestamp } from "../values/temporal.js";
import type { FlinkReading } from "./options.js";
import { base64Reader, DECIMAL_TEXT, type TextReader } from "./spelled-values.js";

const SQL_TIMESTAMP = /^.{10} .{8}(?:\.\d+)?$/;
const ISO_TIMESTAMP = /^.{10}T/;

/** For scalar types. With `bare`, the text is a JSON number. */
export function flinkReader(type: DataType, reading: FlinkReading, bare = false): TextReader {
  if (type.kind === "string") return (text) => text;
  if (type.kind === "bytes") return base64Reader(type);
  const read = lenientReader(type, reading, bare);
  return (text) => {
    const value = read(text.trim());
    if (value === undefined) throw misfit(text, type, hintFor(type, reading));
    return value;
  };
}

function hintFor({ kind }: DataType, { isoTimestamps }: FlinkReading): string | undefined {
  if (kind === "date") return "The format's dates look like 2024-05-02. For others, declare a STRING and use TO_DATE.";
  if (kind !== "timestamp" && kind !== "instant") return undefined;
  return `The format's timestamps look like 2024-05-02${isoTimestamps ? "T" : " "}09:30:00${kind === "instant" ? "Z" : ""}.`;
}

/** Its readers give `undefined` where Flink fails. */
function lenientReader(type: DataType, { isoTimestamps }: FlinkReading, bare: boolean): TextReader {
  const { kind } = type;
  if (isIntegerKind(kind)) {
    return (text) => {
      if (/^[+-]?\d{1,60}$/.test(text)) return fitsInteger(BigInt(text), kind) ? toExact(BigInt(text)) : undefined;
      const whole = Math.trunc(Number(text));
      return bare && (kind === "int" || kind === "bigint") && fitsInteger(whole, kind) ? toExact(whole) : undefined;
    };
  }
  switch (type.kind) {
    case "boolean":
      return (text) => text.toLowerCase() === "true";
    case "float":
    case "double":
      return (text) => {
        const numeral = text.replace(/[dDfF]$/, "");
        if (!DECIMAL_TEXT.test(numeral) && !/^[+-]?(?:NaN|Infinity)$/.test(text)) return undefined;
        return kind === "float" ? Math.fround(Number(numeral)) : Number(numeral);
      };
    case "decimal":
      return (text) => {
        const value = parseDecimal(text, type.scale);
        return value === undefined || fitsPrecision(value, type.precision) ? value : null;
      };
    case "date":
      return (text) => parseDate(text.replace(/-(\d)(?!\d)/g, "-0$1"));
    case "time":
      return (text) => parseTime(text, type.precision);
    case "timestamp":
    case "instant":
      return (text) => {
        if (kind === "instant" && !text.endsWith("Z")) return undefined;
        const local = kind === "instant" ? text.slice(0, -1) : text;
        return (isoTimestamps ? ISO_TIMESTAMP : SQL_TIMESTAMP).test(local)
          ? parseTimestamp(local, type.precision)
          : undefined;
      };
    default:
      return () => undefined;
  }
}
