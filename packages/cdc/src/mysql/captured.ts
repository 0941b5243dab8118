import { idOf, keyIndexes, type TableSchema } from "../changes.js";
import { type MySqlTable, schemaOf } from "./table.js";
import type { ColumnReading } from "./values/common.js";

/** One version of a table that is read, with what is worked out from it. */
export interface CapturedTable {
  readonly id: string;
  readonly definition: MySqlTable;
  readonly schema: TableSchema;
  readonly key: readonly number[];
  readonly readings: readonly ColumnReading[];
  readonly mariadb: boolean;
}

export interface Capturing {
  readonly mariadb: boolean;
  readonly tinyintAsBoolean: boolean;
  substituted(column: string, what: "date" | "boolean"): void;
}

export function capture(definition: MySqlTable, { mariadb, tinyintAsBoolean, substituted }: Capturing): CapturedTable {
  const id = idOf(definition);
  const schema = schemaOf(definition, tinyintAsBoolean);
  const readings = definition.columns.map(
    (column, index): ColumnReading => ({
      column,
      type: schema.columns[index].type,
      substituted: (what) => substituted(`${id}.${column.name}`, what),
    }),
  );
  return { id, definition, schema, key: keyIndexes(definition), readings, mariadb };
}
