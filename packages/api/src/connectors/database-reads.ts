/** Scans and lookups over the MySQL protocol, for the connectors `starrocks` and `jdbc`. */
import { InvalidJobError, messageOf, type Schema, timeZoneOf } from "#rows";
import type { Context, Source } from "#runtime";
import { keysSql, literalOf, QueryError, quoteName, type Scan } from "#sink-starrocks";
import type { LookupCache, Row, TableLookup, TableScan, TableSpec } from "#sql";
import { RowIndex } from "./lookups.js";

export interface Database {
  scan(scan: Scan): AsyncIterable<unknown[]>;
  close(): void;
}

export interface DatabaseTable {
  readonly connector: string;
  readonly database: string;
  readonly table: string;
  /** A condition in the server's own SQL. */
  readonly where?: string | undefined;
  connect(context: Context): Database;
}

/** How many rows were read, and the primary key of the last. */
interface Position {
  readonly version: 1;
  readonly count: number;
  readonly key?: Row | undefined;
}

const KEYS_A_QUERY = 500;
const UNSORTABLE = ["array", "map", "row", "json"];
/** Access denied, an unknown database, table or column, or bad syntax. */
const PERMANENT_ERRORS = [1044, 1045, 1049, 1051, 1054, 1064, 1142, 1146, 5501, 5502];

function schemaOf({ type }: TableSpec, columns: readonly number[]): Schema {
  return { type: { ...type, fields: columns.map((index) => type.fields[index]) }, form: "compact" };
}

async function* rowsOf(
  database: Database,
  spec: TableSpec,
  target: DatabaseTable,
  scan: Pick<Scan, "schema" | "where" | "orderBy">,
): AsyncIterable<Row[]> {
  const where = [target.where, scan.where].flatMap((part) => (part ? [`(${part})`] : [])).join(" AND ");
  try {
    for await (const rows of database.scan({
      ...scan,
      database: target.database,
      table: target.table,
      where,
      timeZone: spec.timeZone,
    }))
      yield rows as Row[];
  } catch (error) {
    if (!(error instanceof QueryError && PERMANENT_ERRORS.includes(error.errno))) throw error;
    throw new InvalidJobError(
      `${target.database}.${target.table} can't be read as the table "${spec.name}": ${messageOf(error)}`,
    );
  }
}

function after({ type, primaryKey = [], timeZone }: TableSpec, key: Row): string {
  const terms = primaryKey.map((index, at) => [
    quoteName(type.fields[index].name),
    literalOf(key[at], type.fields[index].type, timeZoneOf(timeZone)),
  ]);
  return terms.reduceRight(
    (later, [name, value]) => `${name} > ${value}${later && ` OR (${name} = ${value} AND (${later}))`}`,
    "",
  );
}

/** It reads in a fixed order, so that it can go on after a restart: from the last key, or else by counting rows. */
function sourceOf(
  spec: TableSpec,
  target: DatabaseTable,
  columns: readonly number[],
): Source<Row, { id: string }, Position> {
  const { type, primaryKey } = spec;
  const order =
    primaryKey ?? [...type.fields.keys()].filter((index) => !UNSORTABLE.includes(type.fields[index].type.kind));
  const orderBy = order.map((index) => type.fields[index].name);
  const schema = schemaOf(spec, [...columns, ...(primaryKey ?? [])]);
  return {
    name: target.connector,
    splits: () => [{ id: `${target.database}.${target.table}` }],
    async *read(_, position, context) {
      if (position && position.version > 1)
        throw new InvalidJobError(`The position in "${spec.name}" was stored by a newer Tailrace. Upgrade.`);
      const database = target.connect(context);
      const where = primaryKey && position?.key && after(spec, position.key);
      let count = position?.count ?? 0;
      let skipping = where ? 0 : count;
      try {
        for await (const read of rowsOf(database, spec, target, { schema, where, orderBy })) {
          const rows = read.slice(skipping);
          skipping -= read.length - rows.length;
          count += rows.length;
          const key = primaryKey && rows.at(-1)?.slice(columns.length);
          if (rows.length > 0)
            yield {
              rows: primaryKey ? rows.map((row) => row.slice(0, columns.length)) : rows,
              position: { version: 1, count, key },
            };
        }
      } finally {
        database.close();
      }
    },
  };
}

export function databaseScan(spec: TableSpec, target: DatabaseTable): TableScan {
  return { changes: "insert", bounded: true, source: ({ columns }) => sourceOf(spec, target, columns) };
}

export function databaseLookup(
  spec: TableSpec,
  target: DatabaseTable,
  cache: LookupCache | undefined,
  retries: number,
): TableLookup {
  return {
    cache,
    async open(keys, columns, context) {
      const database = target.connect(context);
      const schema = schemaOf(spec, columns);
      const names = keys.map((index) => spec.type.fields[index].name);
      const fetch = async (wanted: readonly Row[], attempt = 0): Promise<Row[][]> => {
        const index = new RowIndex(keys.map((key) => columns.indexOf(key)));
        const where = keysSql(schema, names, wanted as unknown[][], timeZoneOf(spec.timeZone));
        try {
          for await (const rows of rowsOf(database, spec, target, { schema, where })) index.add(rows);
          return index.find(wanted);
        } catch (error) {
          if (attempt >= retries || error instanceof InvalidJobError) throw error;
          await context.sleep(attempt * 500);
          return fetch(wanted, attempt + 1);
        }
      };
      return {
        async find(wanted) {
          const found: Row[][] = [];
          for (let at = 0; at < wanted.length; at += KEYS_A_QUERY)
            found.push(...(await fetch(wanted.slice(at, at + KEYS_A_QUERY))));
          return found;
        },
        close: async () => database.close(),
      };
    },
  };
}
