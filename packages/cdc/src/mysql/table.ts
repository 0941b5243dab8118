/** A MySQL table as DDL describes it. These are stored in positions. */
import type { DataType } from "#rows";
import { type Column, sameName, type TableName, type TableSchema } from "../changes.js";

export interface MySqlColumn {
  readonly name: string;
  /** In lower case, with synonyms resolved: "int", "varchar", "mediumblob", "geometry" … */
  readonly type: string;
  /** The first number in parentheses: a length, a precision or a display width. */
  readonly size?: number;
  readonly scale?: number;
  readonly unsigned?: boolean;
  readonly charset?: string;
  /** Of an ENUM or a SET. */
  readonly labels?: readonly string[];
  readonly nullable: boolean;
  readonly comment?: string;
  readonly fill?: string;
  /** In a table that may be swapped in for another: the column's first name, or null if it was added. */
  readonly origin?: string | null;
  /** In such a table: its values can't be told from the other's. */
  readonly stale?: boolean;
}

export interface MySqlTable extends TableName {
  readonly columns: readonly MySqlColumn[];
  readonly key: readonly string[];
  /** The key is the user's word, and nothing in the table enforces it. */
  readonly assumedKey?: boolean;
  /** The default for new columns. */
  readonly charset: string;
  readonly comment?: string;
}

/** For each integer type, the kinds that hold it signed and unsigned. */
const INTEGERS: Readonly<Record<string, readonly ["tinyint" | "smallint" | "int" | "bigint", DataType["kind"]]>> = {
  tinyint: ["tinyint", "smallint"],
  smallint: ["smallint", "int"],
  mediumint: ["int", "int"],
  int: ["int", "bigint"],
  bigint: ["bigint", "decimal"],
};

export const isInteger = (column: MySqlColumn): boolean => Object.hasOwn(INTEGERS, column.type);
export const isText = (type: string): boolean => /^((var)?char|.*text|enum|set)$/.test(type);
export const isBinary = (type: string): boolean => /^((var)?binary|.*blob|vector)$/.test(type);

/** Whether a statement declares a foreign key that changes its table's rows. */
export const cascades = (sql: string): boolean => /\bON\s+(DELETE|UPDATE)\s+(CASCADE|SET\s+NULL)/i.test(sql);

export function dataTypeOf(column: MySqlColumn, tinyintAsBoolean: boolean): DataType {
  const { type, nullable, size, scale = 0 } = column;
  if (type === "tinyint" && size === 1 && !column.unsigned && tinyintAsBoolean) return { kind: "boolean", nullable };
  if (isInteger(column)) {
    const kind = INTEGERS[type][column.unsigned ? 1 : 0];
    return kind === "decimal" ? { kind, precision: 20, scale: 0, nullable } : ({ kind, nullable } as DataType);
  }
  switch (type) {
    case "year":
      return { kind: "int", nullable };
    case "float":
    case "double":
    case "date":
      return { kind: type, nullable };
    case "decimal":
      if ((size ?? 10) > 38) return { kind: "string", length: (size ?? 10) + 3, nullable };
      return { kind: "decimal", precision: size ?? 10, scale, nullable };
    case "datetime":
    case "timestamp":
      return { kind: type === "datetime" ? "timestamp" : "instant", precision: size ?? 0, nullable };
    case "time":
      // It runs from -838:59:59 to 838:59:59, which no time of day holds.
      return { kind: "string", length: size ? 11 + size : 10, nullable };
    case "bit":
      if ((size ?? 1) === 1) return { kind: "boolean", nullable };
      return { kind: "bytes", length: Math.ceil((size ?? 1) / 8), nullable };
    case "char":
    case "varchar":
      return { kind: "string", length: size ?? 1, nullable };
    case "binary":
    case "varbinary":
      return { kind: "bytes", length: size ?? 1, nullable };
    default:
      return { kind: isBinary(type) ? "bytes" : "string", nullable };
  }
}

/** A TINYINT(1) in a key stays a number, or the rows with 1 and 2 would become one. */
export function schemaOf(table: MySqlTable, tinyintAsBoolean: boolean): TableSchema {
  const columns = table.columns.map((column): Column => {
    const inKey = table.key.some((name) => sameName(name, column.name));
    const type = dataTypeOf(column, tinyintAsBoolean && !inKey);
    const fill = type.kind === "boolean" && column.fill ? String(Number(column.fill !== "0")) : column.fill;
    return { name: column.name, type, comment: column.comment, fill };
  });
  return { database: table.database, name: table.name, columns, key: table.key, comment: table.comment };
}
