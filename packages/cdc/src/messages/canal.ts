import { type DataType, type JsonNode, RowKind, textReader } from "#rows";
import { readColumn } from "../mysql/ddl/column.js";
import { tokenize } from "../mysql/ddl/tokens.js";
import { dataTypeOf } from "../mysql/table.js";
import { cached, cellsOf, type Declared, type MessageReader, objectOf, textOf, typeOf } from "./message.js";

const KINDS = new Map<JsonNode | undefined, RowKind>([
  ["INSERT", RowKind.insert],
  ["INIT", RowKind.insert],
  ["UPDATE", RowKind.updateAfter],
  ["DELETE", RowKind.delete],
]);

/** Canal writes every value as text, beside its MySQL type. Some producers leave the sizes out. */
const declaredOf = cached((mysqlType): Declared => {
  const { column } = readColumn(tokenize(`c ${mysqlType}`, {}), {});
  let type: DataType = dataTypeOf(column, false);
  // An instant is written as the clock of a zone that the message doesn't name.
  if (type.kind === "instant" || type.kind === "timestamp") type = { kind: "timestamp", precision: 6, nullable: true };
  else if (column.type === "bit") type = typeOf("largeint");
  else if (column.size === undefined && type.kind === "bytes") type = typeOf("bytes");
  else if (column.size === undefined && (type.kind === "string" || column.type === "decimal")) type = typeOf("string");
  if (type.kind === "bytes") return { type, read: (node) => Buffer.from(textOf(node), "latin1") };
  if (type.kind === "string") return { type, read: textOf };
  const read = textReader(type);
  return { type, read: (node) => (textOf(node).startsWith("0000-00-00") ? null : read(textOf(node))) };
});

const listOf = (node: JsonNode | undefined): JsonNode[] => (Array.isArray(node) ? node : []);

export const readCanal: MessageReader = (value, _key, wanted) => {
  const message = objectOf(value);
  const [database, name, type] = ["database", "table", "type"].map((field) => message?.get(field));
  if (!message || typeof type !== "string")
    throw new Error("It is not a Canal change, which has type, database and table.");
  const table = { database: textOf(database), name: textOf(name) };
  const kind = KINDS.get(type);
  const time = Number(textOf(message.get("es"))) || 0;
  if (kind !== undefined && (typeof database !== "string" || typeof name !== "string")) {
    throw new Error("It names no database and table.");
  }
  if (!wanted(table)) return undefined;
  if (type === "TRUNCATE" || type === "ERASE") return { table, key: [], time, rows: [], unapplied: type };
  if (message.get("isDdl") === true || /^(QUERY|CREATE|ALTER|TIDB_)/.test(type)) return undefined;
  if (kind === undefined) throw new Error(`Its type is ${type}, which is none of INSERT, UPDATE and DELETE.`);
  if (!Array.isArray(message.get("data"))) throw new Error("It has no list of rows in data.");
  const types = objectOf(message.get("mysqlType"));
  const declared = (column: string) => (types?.has(column) ? declaredOf(textOf(types.get(column))) : undefined);
  const rows = listOf(message.get("data")).flatMap((node, index) => {
    const row = objectOf(node);
    if (!row) throw new Error("An item of its data is not a row.");
    const after = { kind, cells: cellsOf(row, declared) };
    if (kind !== RowKind.updateAfter) return [after];
    const old = new Map([...row, ...(objectOf(listOf(message.get("old"))[index]) ?? [])]);
    return [{ kind: RowKind.updateBefore, cells: cellsOf(old, declared) }, after];
  });
  return { table, time, rows, key: listOf(message.get("pkNames")).map(textOf) };
};
