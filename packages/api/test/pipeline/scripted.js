// A change source that follows a script, so that pipelines can be tested, and crashed, with no database.
import { readDocument } from "../../../cdc/dist/index.js";
import { definePipeline } from "../../dist/pipeline/job.js";

const TYPES = { i: { kind: "int" }, l: { kind: "bigint" }, s: { kind: "string", length: 8 }, t: { kind: "string" } };
const KINDS = { "+I": 0, "-U": 1, "+U": 2, "-D": 3 };

/** `"id:i b:i=4 c<a:s"`: a name, the name that it had, a type, and what old rows took. The first is the key. */
function columnsOf(text) {
  return text.split(" ").map((part) => {
    const [, name, was, type, fill] = /^(\w+)(?:<(\w*))?:(\w)(?:=(.*))?$/.exec(part);
    return { name, was, type: { ...TYPES[type], nullable: true }, fill };
  });
}

/** Applies one step to the tables, and gives its event. */
function perform(tables, [verb, name, ...rest]) {
  const old = tables.get(name);
  const schema = (change) => ({ kind: "schema", changes: [change], cause: `${verb} ${name}` });
  if (verb === "rows") {
    for (const [kind, ...row] of rest) {
      if (kind.startsWith("+")) old.rows.set(row[0], row);
      else old.rows.delete(row[0]);
    }
    const changes = {
      table: old.table,
      rows: rest.map((row) => row.slice(1)),
      kinds: rest.map(([kind]) => KINDS[kind]),
      time: 0,
    };
    return { kind: "rows", changes: [changes] };
  }
  if (verb === "truncate" || verb === "drop") {
    old.rows.clear();
    if (verb === "drop") tables.delete(name);
    return schema({ kind: verb, table: old.table });
  }
  const columns = columnsOf(rest[0]);
  const table = {
    database: "shop",
    name,
    columns: columns.map(({ was: _, ...column }) => column),
    key: [columns[0].name],
  };
  if (verb === "create") {
    tables.set(name, { table, rows: new Map() });
    return schema({ kind: "table", table, arrival: "new" });
  }
  const from = columns.map((column) =>
    old.table.columns.findIndex((other) => other.name === (column.was ?? column.name)),
  );
  const fill = ({ fill, type }) => (fill === undefined ? null : type.kind === "string" ? fill : Number(fill) || null);
  const moved = [...old.rows].map(([key, row]) => [
    key,
    columns.map((column, at) => (from[at] < 0 ? fill(column) : row[from[at]])),
  ]);
  tables.set(name, { table, rows: new Map(moved) });
  return schema({ kind: "alter", table, origins: from.map((at) => old.table.columns[at]?.name ?? null), stale: false });
}

/** Steps are `["create" | "alter", table, columns]`, `["truncate" | "drop", table]` and `["rows", table, ["+I", …values], …]`. */
export function scripted(script) {
  return {
    name: "scripted",
    open(from = { done: 0, reloads: [] }) {
      let position = from;
      return {
        position: () => position,
        reload({ name }) {
          position = { ...position, reloads: [...position.reloads, name] };
        },
        async *events() {
          const tables = new Map();
          for (const step of script.slice(0, from.done)) perform(tables, step);
          const resumed = [...tables.values()].map(({ table }) => ({ kind: "table", table, arrival: "resumed" }));
          yield { kind: "schema", changes: resumed, cause: "a restart" };
          while (position.done < script.length || position.reloads.length > 0) {
            const [name, ...reloads] = position.reloads;
            const step = name
              ? ["rows", name, ...[...tables.get(name).rows.values()].map((row) => ["+I", ...row])]
              : script[position.done];
            position = { done: position.done + (name ? 0 : 1), reloads };
            yield perform(tables, step);
          }
        },
      };
    },
  };
}

/** `more` holds further sections of the file, and further options of its sink. */
export function pipelineText({ jdbcUrl, loadUrl }, source, { sink, ...more } = {}) {
  const connection = { "jdbc-url": jdbcUrl, "load-url": loadUrl, username: "root", password: "" };
  return JSON.stringify({
    source,
    sink: { type: "starrocks", ...connection, "sink.semantic": "exactly-once", ...sink },
    ...more,
  });
}

export const scriptedPipeline = (cluster, script, more) =>
  definePipeline(readDocument(pipelineText(cluster, {}, more), "pipeline.yaml"), "scripted", scripted(script));
