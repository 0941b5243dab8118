import {
  type DataType,
  decodeUtf8,
  type JsonNode,
  jsonWriter,
  messageOf,
  parseJsonTree,
  RecordError,
  RowKind,
  treeReader,
} from "#rows";
import type { Format } from "../connector.js";
import type { Row } from "../expr/index.js";
import type { TableOptions } from "../table-options.js";
import { type Change, changeDecoder, INSTANT, isRemoval, LONG, projected, rowOf, STRING } from "./changelog.js";
import { JSON_KEYS, jsonOptionsOf, messageEncoder, schemaOf } from "./plain.js";

const METADATA: Readonly<Record<string, readonly [field: string, DataType]>> = {
  database: ["database", STRING],
  table: ["table", STRING],
  "sql-type": ["sqlType", { kind: "map", key: STRING, value: { kind: "int", nullable: true }, nullable: true }],
  "pk-names": ["pkNames", { kind: "array", element: STRING, nullable: true }],
  "ingestion-timestamp": ["ts", INSTANT],
  "event-timestamp": ["es", INSTANT],
};

/** A regular expression that must match a whole name. */
export function wholePattern(options: TableOptions, key: string): RegExp | undefined {
  const text = options.get(key);
  try {
    return text === undefined ? undefined : new RegExp(`^(?:${text})$`);
  } catch (error) {
    throw options.error(key, `is not a regular expression: ${messageOf(error)}.`);
  }
}

function imagesOf(event: Map<string, JsonNode>): [JsonNode, RowKind][] {
  const [type, data, old] = ["type", "data", "old"].map((name) => event.get(name));
  if (event.get("isDdl") === true || type === "CREATE") return [];
  if (!Array.isArray(data)) throw new RecordError("a change needs an array of rows here.", "data");
  if (type === "INSERT" || type === "DELETE")
    return data.map((row) => [row, type === "INSERT" ? RowKind.insert : RowKind.delete]);
  if (type !== "UPDATE") throw new RecordError(`${JSON.stringify(type)} is not INSERT, UPDATE or DELETE.`, "type");
  return data.flatMap((after, index): [JsonNode, RowKind][] => {
    const changed = Array.isArray(old) ? old[index] : undefined;
    if (!(after instanceof Map && changed instanceof Map))
      throw new RecordError("an update needs each row's old values.", "old");
    return [
      [new Map([...after, ...changed]), RowKind.updateBefore],
      [after, RowKind.updateAfter],
    ];
  });
}

export function canalJson(options: TableOptions): Format {
  options.allowOnly([...JSON_KEYS, "database.include", "table.include"], "the format canal-json");
  const { reading, writing } = jsonOptionsOf(options);
  const filters = ["database", "table"].map((name) => [name, wholePattern(options, `${name}.include`)] as const);
  return {
    name: "canal-json",
    changes: "retract",
    metadata: Object.fromEntries(Object.entries(METADATA).map(([key, [, type]]) => [key, type])),
    decoder(type, projection) {
      const readRow = treeReader(projected(type, projection), reading);
      const getters = (projection?.metadata ?? []).map((key) => {
        const [field, given] = METADATA[key];
        const read = treeReader(given === INSTANT ? LONG : given, reading);
        return (event: Map<string, JsonNode>) => read(event.get(field) ?? null);
      });
      return changeDecoder(reading, (message) => {
        const event = parseJsonTree(decodeUtf8(message));
        if (!(event instanceof Map)) throw new RecordError("a Canal message is a JSON object.");
        if (filters.some(([name, pattern]) => pattern?.test(String(event.get(name))) === false)) return [];
        return imagesOf(event).map(([image, kind]): Change => {
          const row = readRow(image) as Row | null;
          if (!row) throw new RecordError("a row is a JSON object.", "data");
          return [[...row, ...getters.map((get) => get(event))], kind];
        });
      });
    },
    encoder(type) {
      const envelope = rowOf({ data: { kind: "array", element: type, nullable: true }, type: STRING });
      const write = jsonWriter(schemaOf(envelope), { ...writing, lineEnd: "" });
      return messageEncoder(write, (row, kind) => [[row], isRemoval(kind) ? "DELETE" : "INSERT"]);
    },
  };
}
