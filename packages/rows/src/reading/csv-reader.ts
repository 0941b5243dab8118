import { isUtf8 } from "node:buffer";
import type { DataType, Schema } from "../data-type.js";
import { RecordError, within } from "../errors.js";
import { type Cell, CsvSplitter } from "./csv-syntax.js";
import { cellReader, isTextual } from "./csv-values.js";
import { fastCsvParser } from "./fast/csv-code.js";
import { allowsNull, nullOf, type Projection, projectionOf, rowFinisher } from "./fields.js";
import type { CsvReadOptions, RecordReader } from "./options.js";
import { notUtf8, type PlainParser, TwoSpeedReader } from "./reader.js";

/** Reads CSV records by position. It knows nothing of headers. */
export function csvReader<T>(schema: Schema<T>, options: CsvReadOptions = {}): RecordReader<T> {
  const columns = options.columns ?? [...schema.type.fields.keys()];
  const splitter = new CsvSplitter(options);
  const rowOf = cellsReader(schema, columns, options);
  const isBlank = blankTest(schema, columns, options);
  const plain: PlainParser<T> = {
    recordEnd: (bytes, start) => splitter.recordEnd(bytes, start),
    parse(bytes) {
      if (!isUtf8(bytes)) throw notUtf8();
      const rows: T[] = [];
      // A message may hold several records.
      for (let at = 0; at >= 0 && at < bytes.length; at = splitter.recordEnd(bytes, at)) {
        const cells = splitter.cells(bytes.subarray(at));
        if (!isBlank(cells)) rows.push(rowOf(cells));
      }
      return rows;
    },
  };
  const fast = options.plainOnly ? undefined : fastCsvParser(schema, columns, options);
  return new TwoSpeedReader(plain, fast, options.flink?.ignoreErrors === true);
}

/** An empty record is skipped, unless it can be a row of nulls and empty strings. */
function blankTest({ type }: Schema, columns: Projection, options: CsvReadOptions): (cells: Cell[]) => boolean {
  const canBeEmpty = (field: DataType): boolean => allowsNull(field, options) || isTextual(field);
  const canBeRow = columns.every((index) => index === undefined || canBeEmpty(type.fields[index].type));
  return (cells) => {
    if (cells.some(({ text, quoted }) => quoted || /[^ \t]/.test(text))) return false;
    return !canBeRow || cells.length === 0 || (cells.length === 1 && columns.length > 1);
  };
}

function cellsReader<T>(schema: Schema<T>, columns: Projection, options: CsvReadOptions): (cells: Cell[]) => T {
  const { extraCells = "empty", allowShortRecords = options.flink?.ignoreErrors } = options;
  const finish = rowFinisher(schema, options);
  const readers = projectionOf(schema, options).map((index): ((cells: Cell[]) => unknown) => {
    if (index === undefined) return () => null;
    const { name, type } = schema.type.fields[index];
    const column = columns.indexOf(index);
    const read = cellReader(type, options);
    return (cells) => {
      try {
        return column >= 0 && column < cells.length ? read(cells[column]) : nullOf(type, options);
      } catch (error) {
        throw within(name, error);
      }
    };
  });
  const allowed = ({ text }: Cell): boolean => extraCells === "any" || (extraCells === "empty" && text === "");
  return (cells) => {
    if (cells.length < columns.length ? !allowShortRecords : !cells.slice(columns.length).every(allowed)) {
      const hint =
        cells.length > columns.length ? "Put quotes around a value that holds the delimiter." : "Check the delimiter.";
      throw new RecordError(`Expected ${columns.length} columns, but this record has ${cells.length}. ${hint}`);
    }
    return finish(readers.map((read) => read(cells)));
  };
}
