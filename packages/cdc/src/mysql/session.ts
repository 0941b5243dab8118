import { messageOf, PermanentError } from "#rows";
import type { WorkerContext } from "#runtime";
import { type ChangeEvent, idOf, type RowChanges } from "../changes.js";
import { Dump } from "./binlog/dump.js";
import type { Query } from "./binlog/events.js";
import { type Entry, Log } from "./binlog/log.js";
import { RowReader } from "./binlog/rows.js";
import type { CapturedTable, Capturing } from "./captured.js";
import { parseStatement, type Statement } from "./ddl/statement.js";
import type { Instance } from "./instance.js";
import type { MySqlPosition } from "./position.js";
import { errorNumberOf, type FilePosition, reached, type Server } from "./server.js";
import type { MySqlSettings } from "./settings.js";
import { Snapshots } from "./snapshot/snapshots.js";
import { cascades } from "./table.js";
import { Tables } from "./tables.js";
import { Charsets } from "./values/charsets.js";

const BATCH_ROWS = 1000;
const BATCH_BYTES = 1 << 20;
const BINLOG_UNREADABLE = 1236;

export interface SessionHost extends Capturing {
  readonly context: WorkerContext;
  readonly settings: MySqlSettings;
  readonly instance: Instance;
  /** Another connection to the same server. */
  connect(): Promise<Server>;
}

function serverIdOf({ settings, context }: SessionHost): number {
  if (!settings.serverIds) return 2 ** 30 + Math.floor(context.random() * 2 ** 30);
  // A job may read one table twice, and the server allows one reader for each id.
  const [first, last] = settings.serverIds;
  return first + ((Number(/\d+$/.exec(context.operatorId) ?? 1) + last - first) % (last - first + 1));
}

/** Reads the binlog and the snapshots as one stream, for as long as its connections last. */
export class Session {
  readonly tables: Tables;
  readonly snapshots: Snapshots;
  private readonly charsets: Charsets;
  private readonly readers = new WeakMap<CapturedTable, RowReader>();

  private constructor(
    private readonly from: MySqlPosition,
    readonly log: Log,
    private readonly host: SessionHost,
  ) {
    const exactCommits = host.mariadb || (host.instance.reportsCommits && from.log.gtids !== undefined);
    this.snapshots = new Snapshots({ ...host, reordered: (table) => this.tables.reordered(table) }, exactCommits);
    this.tables = new Tables(from, { ...host, snapshots: this.snapshots, refuse: (problem) => log.refuse(problem) });
    this.charsets = new Charsets(host.instance.server);
  }

  static async open(from: MySqlPosition, host: SessionHost): Promise<Session> {
    const dump = await Dump.open(await host.connect(), from.log, serverIdOf(host), host.mariadb);
    const session = new Session(from, new Log(dump, from.log, host.mariadb, host.settings.startOver), host);
    await session.tables.discoverAll();
    return session;
  }

  position(): MySqlPosition {
    return { ...this.from, ...this.tables.store(), log: this.log.position(), snapshots: this.snapshots.store() };
  }

  async *events(): AsyncIterable<ChangeEvent> {
    const { log, tables, snapshots } = this;
    const { mode } = this.host.settings.startup;
    const resumed = tables.resumed();
    if (resumed.length > 0) yield { kind: "schema", changes: resumed, cause: "a restart" };
    // A job that starts in the past can only take today's definitions for those of that time.
    if (!this.from.awaited && !["initial", "snapshot", "latest-offset"].includes(mode)) yield this.adopt();
    for (;;) {
      let mark = await snapshots.mark();
      if (log.atBoundary) {
        if (tables.discovery && this.isPast(tables.discovery.at)) yield this.adopt();
        const chunks = mark && this.isPast(mark) ? await snapshots.finish() : [];
        // The next chunks are read while these are written. An XA transaction's rows are hidden until it commits.
        if (log.here.file && log.prepared.size === 0) snapshots.begin(() => log.position());
        for (const chunk of chunks) yield { kind: "rows", changes: [chunk] };
        if (mode === "snapshot" && !tables.discovery && snapshots.pending === 0) return;
        mark = await snapshots.mark();
        if (mark && this.isPast(mark)) continue;
      }
      yield* this.readBatch([mark, tables.discovery?.at].filter((one) => one !== undefined));
    }
  }

  private isPast(mark: FilePosition): boolean {
    return this.log.here.file !== "" && reached(this.log.here, mark);
  }

  private adopt(): ChangeEvent {
    return { kind: "schema", changes: this.tables.adopt(), cause: "tables that were found" };
  }

  /** Reads on until a batch is full, a mark is reached, a table changes or there is no more for now. */
  private async *readBatch(marks: readonly FilePosition[]): AsyncIterable<ChangeEvent> {
    const { log } = this;
    const start = log.here;
    let changes: RowChanges[] = [];
    let [rows, bytes] = [0, 0];
    await this.arrival();
    while (rows < BATCH_ROWS && bytes < BATCH_BYTES) {
      const entry = log.next();
      if (!entry) break;
      if (entry.kind === "rows") {
        bytes += entry.body.length;
        const table = this.tables.get(entry.map.table);
        if (!table) continue;
        let reader = this.readers.get(table);
        if (!reader?.layout.equals(entry.map.layout)) reader = await this.createReader(table, entry.map.layout);
        const read = this.readRows(reader, entry);
        if (reader.needsLabels) await reader.fillLabels(read.rows, this.host.instance.server);
        rows += read.rows.length;
        const last = changes.at(-1);
        if (last?.table === read.table && last.time === read.time && read.rows.length < BATCH_ROWS) {
          last.rows.push(...read.rows);
          last.kinds.push(...read.kinds);
        } else changes.push(read);
      } else if (entry.kind === "statement") {
        // The log already stands after the statement, so the rows before it travel with it.
        changes = await this.admit(changes);
        yield (await this.applyStatement(entry.query, changes)) ?? { kind: "rows", changes };
        return;
      } else if (marks.some((mark) => this.isPast(mark))) break;
    }
    if (changes.length > 0 || log.here.offset !== start.offset || log.here.file !== start.file) {
      yield { kind: "rows", changes: await this.admit(changes) };
    }
  }

  private async arrival(): Promise<void> {
    try {
      await this.log.arrival();
    } catch (error) {
      if (errorNumberOf(error) !== BINLOG_UNREADABLE || /same server_(uuid|id)/.test(messageOf(error))) throw error;
      const { file, offset, gtids } = this.from.log;
      throw new PermanentError(
        `The binlog after ${gtids || `${file}:${offset}`} can't be read, most likely because it was purged, so changes since then are missing. Keep binlogs for longer than the job is ever stopped (binlog_expire_logs_seconds). ${this.host.settings.startOver} ${messageOf(error)}`,
      );
    }
  }

  private async createReader(table: CapturedTable, layout: Buffer): Promise<RowReader> {
    const reader = await RowReader.create(table, layout, this.charsets);
    if (typeof reader === "string") throw this.log.refuse(reader);
    this.readers.set(table, reader);
    return reader;
  }

  private readRows(reader: RowReader, { body, layout }: Entry & { kind: "rows" }): RowChanges {
    const { id, schema } = reader.table;
    const read: RowChanges = { table: schema, rows: [], kinds: [], time: this.log.time };
    const problem = reader.read(body, layout, read.rows, read.kinds);
    if (problem) throw this.log.refuse(problem);
    const passed = this.log.count(id, read.rows.length);
    return passed === 0 ? read : { ...read, rows: read.rows.slice(passed), kinds: read.kinds.slice(passed) };
  }

  private async admit(changes: RowChanges[]): Promise<RowChanges[]> {
    if (this.snapshots.pending === 0) return changes;
    const admitted: RowChanges[] = [];
    for (const some of changes) admitted.push(await this.snapshots.admit(some));
    return admitted;
  }

  private async applyStatement(query: Query, before: RowChanges[]): Promise<ChangeEvent | undefined> {
    const { instance, mariadb } = this.host;
    const isAscii = query.text.every((byte) => byte < 128);
    const read = await this.charsets.reader(
      (!isAscii && (await instance.charsetOf(query.clientCollation))) || "utf8mb4",
    );
    const sql = read(query.text, 0, query.text.length);
    const { lowerCase, implicitTimestamps } = instance;
    const session = { ...query.dialect, mariadb, database: query.database, lowerCase, implicitTimestamps };
    let statement: Statement;
    try {
      statement = parseStatement(sql, session);
    } catch (error) {
      if (!/^\s*(ALTER|CREATE|DROP|RENAME|TRUNCATE)\s+TABLE/i.test(sql)) return undefined;
      throw this.log.refuse(`a statement about a table can't be understood: ${messageOf(error)}.`);
    }
    const charset =
      (statement.kind === "database" && (await instance.charsetOf(query.serverCollation))) || instance.charset;
    const changes = await this.tables.follow(this.tables.catalog.apply(statement, session, charset));
    if (changes.length === 0) return undefined;
    if (cascades(sql)) this.tables.warnOfCascade(idOf(changes[0].table));
    return { kind: "schema", before, changes, cause: sql.replace(/\s+/g, " ").slice(0, 200) };
  }
}
