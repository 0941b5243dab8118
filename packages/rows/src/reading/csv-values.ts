/** The plain way to read CSV cells into compact values. It decides every case that the fast path gives up on. */
import type { DataType } from "../data-type.js";
import { RecordError } from "../errors.js";
import { parseJsonTree } from "../json/tree.js";
import { convertAt } from "../schema/convert.js";
import type { Cell } from "./csv-syntax.js";
import { forgiving, nullOf, textReader } from "./fields.js";
import { treeReader } from "./json-values.js";
import type { CsvReadOptions } from "./options.js";
import { type TextReader, TRUE_WORDS } from "./spelled-values.js";

/** In a column of numbers or dates, these can mean nothing else. */
const NULL_WORDS = /^(?:null|none|nil|n\/a|na|#n\/a|\\n|-)$/i;

export function isTextual({ kind }: DataType): boolean {
  return kind === "string" || kind === "bytes";
}

/** Whether an empty cell can be a value. To Flink, it is also false and the empty array. */
function hasEmptyValue(type: DataType, { flink }: CsvReadOptions): boolean {
  return isTextual(type) || (flink !== undefined && (type.kind === "boolean" || type.kind === "array"));
}

/** Whether an empty cell without quotes is null. */
export function emptyIsNull(type: DataType, { flink, nullText, emptyAsNull }: CsvReadOptions): boolean {
  if (nullText === "" || !hasEmptyValue(type, { flink })) return true;
  return flink ? emptyAsNull === true : type.nullable && (emptyAsNull === true || nullText === undefined);
}

export function cellReader(type: DataType, options: CsvReadOptions): (cell: Cell) => unknown {
  const read = presentReader(type, options);
  const mayBeEmpty = hasEmptyValue(type, options);
  const nullIfEmpty = emptyIsNull(type, options);
  const isNull = ({ text, quoted }: Cell): boolean => {
    const unquoted = !quoted || options.flink;
    if (text === "" ? nullIfEmpty && (unquoted || options.emptyAsNull) : unquoted && text === options.nullText)
      return true;
    if (mayBeEmpty) return false;
    const nullWord = !options.flink && type.nullable && type.kind !== "json" && NULL_WORDS.test(text.trim());
    return nullWord || text.trim() === "";
  };
  return forgiving((cell: Cell) => (isNull(cell) ? nullOf(type, options) : read(cell.text)), options);
}

function presentReader(type: DataType, options: CsvReadOptions): TextReader {
  const parts = (text: string): Cell[] =>
    text.split(options.arrayDelimiter ?? ";").map((part) => ({ text: part, quoted: false }));
  // Flink reads 1 and yes as FALSE, which no file means.
  if (options.flink && type.kind === "boolean") return (text) => TRUE_WORDS.test(text.trim());
  if (options.flink && type.kind === "array") {
    const element = cellReader(type.element, options);
    return (text) => (text === "" ? [] : parts(text)).map((cell, index) => convertAt(index, element, cell));
  }
  if (options.flink && type.kind === "row") {
    const readers = type.fields.map((field) => cellReader(field.type, options));
    return (text) => {
      const cells = parts(text);
      if (cells.length < readers.length && !options.flink?.ignoreErrors) {
        throw new RecordError(`it has ${cells.length} parts, and its type has ${readers.length}.`);
      }
      return readers.map((read, i) => (i < cells.length ? convertAt(type.fields[i].name, read, cells[i]) : null));
    };
  }
  if (type.kind !== "array" && type.kind !== "map" && type.kind !== "row" && type.kind !== "json") {
    return textReader(type, options);
  }
  const read = treeReader(type, options);
  return (text) => read(parseJsonTree(text));
}
