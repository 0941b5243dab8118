import { checksum, PermanentError } from "#rows";
import type { LogPosition } from "../position.js";
import type { FilePosition } from "../server.js";
import type { Dump } from "./dump.js";
import {
  HARMLESS,
  HEADER_SIZE,
  type Query,
  ROWS_LAYOUTS,
  type RowsLayout,
  readQuery,
  readTableMap,
  type TableMap,
  Type,
  unpackPayload,
} from "./events.js";
import { type GtidSet, MariaDbGtids, MySqlGtids } from "./gtid.js";

export type Entry =
  | { readonly kind: "rows"; readonly map: TableMap; readonly layout: RowsLayout; readonly body: Buffer }
  | { readonly kind: "statement"; readonly query: Query }
  /** The log stands between two transactions. */
  | { readonly kind: "boundary" };

const BOUNDARY: Entry = { kind: "boundary" };
const IGNORABLE = 0x80;
const STANDALONE = 1;
const STATEMENTS = "";

/** Follows transactions through the binlog's events, and knows where to go on from. */
export class Log {
  /** The end of the last whole transaction. The file is "" until a server that was asked by GTID has named it. */
  here: FilePosition;
  /** When the last entry was logged, in milliseconds. */
  time = 0;
  inTransaction = false;
  /** Whether the last event was a heartbeat, which means that there is no more to read. */
  idle = false;
  readonly prepared: Set<string>;
  private readonly gtids: GtidSet | undefined;
  private gtid: [source: string, sequence: bigint] | undefined;
  private standalone = false;
  private since: number | undefined;
  private xid = "";
  private checksums = false;
  private end = 0;
  private maps = new Map<number, TableMap>();
  /** What an earlier run passed on of the transaction in hand, and how much of it this one has met. */
  private passedBefore: Map<string, number>;
  private met = new Map<string, number>();
  private packed: Buffer | undefined;
  /** Last first. */
  private unpacked: Buffer[] = [];

  constructor(
    private readonly dump: Dump,
    private readonly from: LogPosition,
    mariadb: boolean,
    private readonly startOver: string,
  ) {
    this.here = from.gtids === undefined ? { file: from.file, offset: from.offset } : { file: "", offset: 0 };
    if (from.gtids !== undefined) this.gtids = mariadb ? new MariaDbGtids(from.gtids) : new MySqlGtids(from.gtids);
    this.passedBefore = new Map(from.passed);
    this.prepared = new Set(from.prepared);
    this.since = from.since;
  }

  /** Whether nothing of the next transaction has been passed on, by this run or an earlier one. */
  get atBoundary(): boolean {
    return !this.inTransaction && this.passedBefore.size === 0;
  }

  position(): LogPosition {
    const passed = new Map(this.passedBefore);
    for (const [table, count] of this.met) passed.set(table, Math.max(count, passed.get(table) ?? 0));
    const { since } = this;
    const { server } = this.from;
    return {
      server,
      ...this.here,
      gtids: this.gtids?.toString(),
      passed: [...passed],
      prepared: [...this.prepared],
      since,
    };
  }

  /** Counts a table's rows, and gives how many of them an earlier run passed on. */
  count(table: string, rows: number): number {
    const before = this.met.get(table) ?? 0;
    this.met.set(table, before + rows);
    return Math.min(rows, Math.max(0, (this.passedBefore.get(table) ?? 0) - before));
  }

  /** The next entry, or undefined until `arrival` has resolved. */
  next(): Entry | undefined {
    while (!this.packed) {
      const inner = this.unpacked.pop();
      const event = inner ?? this.dump.take();
      if (!event) break;
      const entry = this.read(event, inner ? event.subarray(HEADER_SIZE) : this.open(event));
      if (entry) return entry;
    }
    return undefined;
  }

  async arrival(): Promise<void> {
    if (this.unpacked.length > 0) return;
    if (!this.packed) return this.dump.arrival();
    this.unpacked = (await unpackPayload(this.packed)).reverse();
    this.packed = undefined;
  }

  /** An error for something in the log that can't be got past. */
  refuse(problem: string): PermanentError {
    return new PermanentError(`At ${this.here.file}:${this.here.offset} in the binlog, ${problem} ${this.startOver}`);
  }

  /** Checks an event from the server, notes where it ends, and gives its body. */
  private open(event: Buffer): Buffer {
    if (event[4] === Type.format) this.checksums = event[event.length - 5] === 1;
    const size = event.length - (this.checksums ? 4 : 0);
    if (this.checksums && event[4] !== Type.format && checksum(event.subarray(0, size)) !== event.readUInt32LE(size)) {
      throw new Error(`A binlog event after ${this.here.file}:${this.here.offset} doesn't match its checksum.`);
    }
    this.end = Math.max(this.end, this.here.offset, event.readUInt32LE(13));
    this.idle = event[4] === Type.heartbeat;
    return event.subarray(HEADER_SIZE, size);
  }

  private read(event: Buffer, body: Buffer): Entry | undefined {
    const type = event[4];
    this.time = event.readUInt32LE(0) * 1000 || this.time;
    const layout = ROWS_LAYOUTS.get(type);
    if (layout) {
      const map = this.maps.get(body.readUIntLE(0, 6));
      if (!map) throw this.refuse("rows come without their table. The starting offset must be that of a transaction.");
      return this.tooEarly() ? undefined : { kind: "rows", map, layout, body };
    }
    switch (type) {
      case Type.tableMap:
        this.maps.set(body.readUIntLE(0, 6), readTableMap(body));
        return undefined;
      case Type.gtid: {
        const source = body.toString("hex", 1, 17).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
        return this.begin([source, body.readBigUInt64LE(17)], true);
      }
      case Type.mariadbGtid: {
        const source = `${body.readUInt32LE(8)}-${event.readUInt32LE(5)}`;
        return this.begin([source, body.readBigUInt64LE(0)], (body[12] & STANDALONE) !== 0);
      }
      case Type.taggedGtid:
        if (this.gtids) throw this.refuse("a transaction has a tagged GTID (gtid_next), which is not supported.");
        return undefined;
      case Type.query:
      case Type.compressedQuery:
      case Type.loadQuery:
        return this.statement(readQuery(body, type));
      case Type.xaPrepare:
        if (body[0] === 0 && this.met.size > 0) this.prepared.add(this.xid);
        return this.commit();
      case Type.xid:
        return this.commit();
      case Type.payload:
        this.packed = body;
        return undefined;
      case Type.rotate:
        // A file ends inside a transaction only where the server crashed before it committed.
        if (this.inTransaction && this.met.size > 0) throw this.refuse("a transaction breaks off.");
        this.inTransaction = false;
        this.here = { file: body.toString("utf8", 8), offset: Number(body.readBigUInt64LE(0)) };
        this.end = 0;
        return BOUNDARY;
      case Type.incident:
        throw this.refuse("the server recorded that some changes were not logged.");
      default:
        return this.other(type, event.readUInt16LE(17));
    }
  }

  private other(type: number, flags: number): Entry | undefined {
    if (!HARMLESS.has(type) && type !== Type.heartbeat && type !== Type.format && !(flags & IGNORABLE)) {
      throw this.refuse(`there is an event of the unknown type ${type}, which may hold changes.`);
    }
    if (this.inTransaction) return undefined;
    this.here = { file: this.here.file, offset: this.end };
    return BOUNDARY;
  }

  /** The first transaction that is late enough ends the wait for good. */
  private tooEarly(): boolean {
    if (!this.inTransaction && this.time >= (this.since ?? 0)) this.since = undefined;
    return this.since !== undefined;
  }

  private begin(gtid: Log["gtid"], standalone: boolean): undefined {
    this.tooEarly();
    this.gtid = gtid ?? this.gtid;
    this.standalone = standalone;
    this.inTransaction = true;
  }

  private commit(): Entry {
    if (this.gtid) this.gtids?.add(...this.gtid);
    this.gtid = undefined;
    this.inTransaction = false;
    this.here = { file: this.here.file, offset: this.end };
    this.maps = new Map();
    if (this.met.size > 0) this.met = new Map();
    if (this.passedBefore.size > 0) this.passedBefore = new Map();
    return BOUNDARY;
  }

  private statement(query: Query): Entry | undefined {
    const [, control, rest = ""] =
      /^(BEGIN|COMMIT|ROLLBACK|SAVEPOINT|XA \w+)(?: (.*))?$/is.exec(query.text.toString("latin1", 0, 400)) ?? [];
    switch (control?.toUpperCase()) {
      case "BEGIN":
      case "XA START":
        return this.begin(undefined, false);
      case "COMMIT":
        return this.commit();
      case "ROLLBACK":
        if (this.met.size > 0) {
          throw this.refuse("rows were logged and then rolled back, as happens beside a table that isn't InnoDB.");
        }
        return rest ? undefined : this.commit();
      case "XA END":
        this.xid = rest;
        return undefined;
      case "XA ROLLBACK":
        if (this.prepared.has(rest)) throw this.refuse(`the XA transaction ${rest} was prepared and then rolled back.`);
        return this.commit();
      case "XA COMMIT":
        this.prepared.delete(rest);
        return this.commit();
      case "SAVEPOINT":
        return undefined;
    }
    // MySQL logs CREATE TABLE … SELECT as one transaction, which the definition opens.
    if (query.text.toString("latin1", query.text.length - 18) === " START TRANSACTION") this.begin(undefined, false);
    const repeated = this.count(STATEMENTS, 1) > 0;
    if (this.standalone || !this.inTransaction) this.commit();
    return repeated || this.tooEarly() ? undefined : { kind: "statement", query };
  }
}
