/** Conversions into cells. Each gives null for a value that is invalid in the target type. */
import { type Json, JsonNumber, JsonObject, minified, parseJson, storedJson } from "./json.js";
import { decimalReader, floatReader, integerReader, readBoolean, scaled } from "./numbers.js";
import { readDate, readDatetime } from "./time.js";
import { type Cell, type ColumnType, isExact, isFloat, isNested, isNumeric, isSet, isText } from "./types.js";

export type TextReader = (text: string) => Cell;
export type JsonConverter = (value: Json) => Cell;

/** Reads text as a CSV load does. VARBINARY takes the text's own bytes. */
export function textReader(type: ColumnType): TextReader {
  switch (type.kind) {
    case "boolean":
      return readBoolean;
    case "float":
    case "double":
      return floatReader(type.kind);
    case "decimal":
      return decimalReader(type.precision, type.scale);
    case "date":
      return readDate;
    case "datetime":
      return readDatetime;
    case "char":
    case "varchar":
      return (text) => (text.length * 3 <= type.length || Buffer.byteLength(text) <= type.length ? text : null);
    case "varbinary":
      return (text) => (Buffer.byteLength(text) <= type.length ? Buffer.from(text).toString("hex") : null);
    case "json":
      return (text) => {
        const value = /^\s*[{["]/.test(text) ? parseJson(text) : text;
        return value === undefined ? null : storedJson(value);
      };
    case "array":
    case "map":
    case "struct":
      return nestedReader(type, "csv");
    case "bitmap":
    case "hll":
      return () => null;
    default:
      return integerReader(type.kind);
  }
}

function nestedReader(type: ColumnType, dialect: "csv" | "nested"): TextReader {
  const convert = jsonConverter(type);
  return (text) => convert(parseJson(text, dialect) ?? null);
}

/** A cell as it is written inside an ARRAY, MAP or STRUCT. */
export function elementText(type: ColumnType, cell: Cell): string {
  if (cell === null) return "null";
  const bare = isFloat(type) ? Number.isFinite(Number(cell)) : isExact(type) || isNested(type) || type.kind === "json";
  return bare ? cell : JSON.stringify(cell);
}

function elementConverter(type: ColumnType): (value: Json) => string {
  const convert = jsonConverter(type);
  return (value) => elementText(type, convert(value));
}

export function jsonConverter(type: ColumnType): JsonConverter {
  switch (type.kind) {
    case "json":
      return (value) => (value === null ? null : storedJson(value));
    case "array": {
      const element = elementConverter(type.element);
      return (value) => (Array.isArray(value) ? `[${value.map(element).join(",")}]` : null);
    }
    case "map": {
      const [key, entry] = [elementConverter(type.key), elementConverter(type.value)];
      return (value) => {
        if (!(value instanceof JsonObject)) return null;
        const entries = new Map(value.keys.map((name, index) => [key(name), entry(value.values[index])]));
        return `{${[...entries].map((pair) => pair.join(":")).join(",")}}`;
      };
    }
    case "struct": {
      const fields = type.fields.map(({ name, type }) => ({ name, convert: elementConverter(type) }));
      return (value) => {
        if (!(value instanceof JsonObject)) return null;
        return `{${fields.map(({ name, convert }) => `${JSON.stringify(name)}:${convert(value.get(name) ?? null)}`)}}`;
      };
    }
    default:
      return scalarConverter(type);
  }
}

function scalarConverter(type: ColumnType): JsonConverter {
  const read = textReader(type);
  const takesAnything = isText(type) || type.kind === "varbinary";
  return (value) => {
    if (typeof value === "string") return read(value);
    if (value instanceof JsonNumber) return read(value.text);
    if (value === null) return null;
    if (typeof value === "boolean") return takesAnything || type.kind === "boolean" ? read(value ? "1" : "0") : null;
    return takesAnything ? read(minified(value)) : null;
  };
}

export function caster(from: ColumnType, to: ColumnType): (cell: Cell) => Cell {
  const read = castReader(from, to);
  return (cell) => (cell === null ? null : read(cell));
}

function castReader(from: ColumnType, to: ColumnType): TextReader {
  if (from.kind === "varbinary") {
    if (to.kind === "varbinary") return (hex) => (hex.length <= 2 * to.length ? hex : null);
    const read = textReader(to);
    return (hex) => read(Buffer.from(hex, "hex").toString());
  }
  if (isSet(from) || from.kind === "json") {
    if (to.kind === from.kind) return (cell) => cell;
    if (isSet(from)) return () => null;
    const [read, convert] = [textReader(to), jsonConverter(to)];
    return (cell) => (isText(to) && cell[0] !== '"' ? read(cell) : convert(parseJson(cell) ?? null));
  }
  if (isNested(to) || (to.kind === "json" && (isNested(from) || isNumeric(from)))) return nestedReader(to, "nested");
  return textReader(to);
}

/** Orders two cells of one type. NULL comes first. */
export function compareCells(type: ColumnType, left: Cell, right: Cell): number {
  if (left === right) return 0;
  if (left === null || right === null) return left === null ? -1 : 1;
  if (isFloat(type)) return Math.sign(Number(left) - Number(right)) || 0;
  if (isExact(type)) return Math.sign(Number((scaled(left, 38) ?? 0n) - (scaled(right, 38) ?? 0n)));
  return Buffer.compare(Buffer.from(left), Buffer.from(right));
}

export const membersOf = (set: string): string[] => (set === "" ? [] : set.split(","));

/** The cell of a BITMAP or HLL with these members, which are unsigned integers. */
export function setOf(members: Iterable<string>): string {
  return [...new Set(members)].sort((a, b) => a.length - b.length || (a < b ? -1 : 1)).join(",");
}
