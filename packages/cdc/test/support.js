import { setTimeout as sleep } from "node:timers/promises";
import { USER } from "../../../test/services/mysql-server.js";
import { identityOf, idOf, keyIndexes } from "../dist/changes.js";
import { mysqlChanges } from "../dist/mysql/source.js";

export function settingsFor(server, database, more = {}) {
  return {
    ...USER,
    hostname: "127.0.0.1",
    port: server.port,
    tls: { mode: "preferred" },
    connectTimeout: 30_000,
    tables: { description: database, matches: (table) => table.database === database, keyOf: () => undefined },
    keyless: "error",
    startup: { mode: "initial" },
    chunkSize: 1000,
    reconnects: 0,
    tinyintAsBoolean: false,
    adoptsOnRestore: true,
    adoptsCreated: true,
    upserts: false,
    startOver: "Start over.",
    ...more,
  };
}

/**
 * Applies a source's changes to tables in memory, as strictly as a changelog allows: an insert of a key that is there
 * fails, and so does a removal of anything but the row that is there.
 */
export class Replica {
  tables = new Map();
  schemaChanges = [];
  warnings = [];
  substituted = 0;
  position;

  constructor(settings) {
    this.settings = settings;
  }

  rows(id) {
    return [...(this.tables.get(id)?.rows.values() ?? [])];
  }

  /** Takes one event. Gives false at the end. */
  async step() {
    this.events ??= this.open();
    const { done, value: event } = await this.events.next();
    if (done) return false;
    for (const changes of event.kind === "rows" ? event.changes : (event.before ?? [])) this.apply(changes);
    if (event.kind === "schema") for (const change of event.changes) this.alter(change);
    this.position = JSON.parse(JSON.stringify(this.reader.position()));
    return true;
  }

  async until(condition) {
    while (!condition()) if (!(await this.step())) throw new Error("The source ended.");
    return this;
  }

  /** Reads until the snapshots are done and everything that the server has logged so far is read. */
  async catchUp(server) {
    const status = await server.query("SHOW MASTER STATUS").catch(() => server.query("SHOW BINARY LOG STATUS"));
    const { File, Position } = status[0];
    return this.until(() => {
      const { log, snapshots, awaited } = this.position ?? {};
      const reached = log?.file > File || (log?.file === File && log.offset >= Position);
      return this.events && reached && snapshots.length === 0 && awaited?.length === 0;
    });
  }

  /** The next step starts again from the last position. */
  async stop() {
    this.abort?.abort();
    await this.events?.return();
    this.events = undefined;
  }

  open() {
    this.abort = new AbortController();
    const { signal } = this.abort;
    const context = {
      signal,
      operatorId: "source",
      parallelism: 1,
      clock: { now: Date.now },
      random: Math.random,
      sleep: (ms) => sleep(ms, undefined, { signal }),
      log: { info() {}, warn: (message) => this.warnings.push(message) },
      metrics: { counter: () => ({ add: () => this.substituted++ }), gauge() {} },
    };
    this.reader = mysqlChanges(this.settings).open(this.position, context);
    return this.reader.events()[Symbol.asyncIterator]();
  }

  apply({ table, rows, kinds }) {
    const known = this.tables.get(idOf(table)).rows;
    const text = (row) => JSON.stringify(row, (_, value) => (typeof value === "bigint" ? String(value) : value));
    for (const [index, row] of rows.entries()) {
      const key = identityOf(row, keyIndexes(table));
      const adds = kinds[index] % 2 === 0;
      if (adds ? known.has(key) : text(known.get(key)) !== text(row)) {
        throw new Error(`Change ${kinds[index]} of ${text(row)} in ${idOf(table)} meets ${text(known.get(key))}`);
      }
      if (adds) known.set(key, row);
      else known.delete(key);
    }
  }

  alter(change) {
    if (change.arrival === "resumed") return;
    this.schemaChanges.push(change);
    const id = idOf(change.table);
    const old = this.tables.get(id);
    if (change.kind === "drop") this.tables.delete(id);
    else if (change.kind === "truncate") old.rows.clear();
    else if (change.kind === "table") this.tables.set(id, { schema: change.table, rows: new Map() });
    else if (change.kind === "alter") {
      const from = change.origins.map((name) => old.schema.columns.findIndex((column) => column.name === name));
      const fill = ({ fill, type }) => (fill === undefined ? null : type.kind === "string" ? fill : Number(fill));
      const moved = [...old.rows.values()].map((row) =>
        change.table.columns.map((column, index) => (from[index] < 0 ? fill(column) : row[from[index]])),
      );
      const rows = new Map(moved.map((row) => [identityOf(row, keyIndexes(change.table)), row]));
      this.tables.set(id, { schema: change.table, rows });
    }
  }
}
