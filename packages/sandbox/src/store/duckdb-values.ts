/** How cells are kept in DuckDB, and read back. */
import type {
  DuckDBBlobValue,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBListValue,
  DuckDBTimestampValue,
  DuckDBType,
  DuckDBValue,
} from "@duckdb/node-api";
import type { Column, Table } from "../catalog/table.js";
import { notImplemented } from "../errors.js";
import { truth } from "../sql/functions.js";
import { elementText } from "../values/convert.js";
import { doubleText, floatText, unscaled } from "../values/numbers.js";
import { datetimeAt } from "../values/time.js";
import { BIGINT, BINARY, BOOLEAN, type Cell, type ColumnType, DATE, DATETIME, DOUBLE, TEXT } from "../values/types.js";

/** Stored names come from ids, because DuckDB's ignore case and StarRocks' table names don't. */
export const storedTable = (table: Table): string => `t${table.id}`;
export const storedColumn = (column: Column): string => `c${column.id}`;

/** JSON, ARRAY, MAP, STRUCT, BITMAP and HLL are kept as their cells. */
export function storedType(type: ColumnType): string {
  switch (type.kind) {
    case "boolean":
    case "tinyint":
    case "smallint":
    case "int":
    case "bigint":
    case "float":
    case "double":
    case "date":
      return type.kind.toUpperCase();
    case "largeint":
      return "HUGEINT";
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "datetime":
      return "TIMESTAMP";
    case "varbinary":
      return "BLOB";
    default:
      return "VARCHAR";
  }
}

/** SQL for the value of a cell, which `text` holds as a VARCHAR. */
export function fromCell(type: ColumnType, text: string): string {
  return type.kind === "varbinary" ? `unhex(${text})` : `CAST(${text} AS ${storedType(type)})`;
}

export interface Decoder {
  readonly type: ColumnType;
  read(value: DuckDBValue): Cell;
}

function datetimeOf({ micros }: DuckDBTimestampValue): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds = datetimeAt(Number((micros - fraction) / 1000n));
  return fraction === 0n ? seconds : `${seconds}.${String(fraction).padStart(6, "0")}`;
}

function decoder<Value>(type: ColumnType, read: (value: Value) => Cell): Decoder {
  return { type, read: (value) => (value === null ? null : read(value as Value)) };
}

export function decoderOf(type: DuckDBType): Decoder {
  const name = type.toString();
  // Queries hold a BITMAP or HLL in this type. The server shows either as NULL.
  if (name === "UHUGEINT[]") return decoder(TEXT, () => null);
  if ("valueType" in type && name.endsWith("[]")) {
    const element = decoderOf(type.valueType);
    const print = ({ items }: DuckDBListValue): string =>
      `[${items.map((item) => elementText(element.type, element.read(item)))}]`;
    return decoder({ kind: "array", element: element.type }, print);
  }
  if ("scale" in type) {
    const print = ({ value, scale }: DuckDBDecimalValue): string => unscaled(value, scale);
    return decoder({ kind: "decimal", precision: type.width, scale: type.scale }, print);
  }
  if (/^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/.test(name)) return decoder(BIGINT, String);
  switch (name) {
    case "BOOLEAN":
      return decoder(BOOLEAN, truth);
    case "FLOAT":
      return decoder({ kind: "float" }, floatText);
    case "DOUBLE":
      return decoder(DOUBLE, doubleText);
    case "DATE":
      return decoder(DATE, ({ days }: DuckDBDateValue) => datetimeAt(days * 86_400_000).slice(0, 10));
    case "TIMESTAMP":
      return decoder(DATETIME, datetimeOf);
    case "BLOB":
      return decoder(BINARY, ({ bytes }: DuckDBBlobValue) => Buffer.from(bytes).toString("hex"));
    case "VARCHAR":
    case "JSON":
    case '"NULL"':
      return decoder(TEXT, String);
    default:
      throw notImplemented(`results of the type ${name}`);
  }
}
