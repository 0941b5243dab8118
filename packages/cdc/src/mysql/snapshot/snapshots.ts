/**
 * Reads tables in chunks beside the binlog, with no lock, so that each row is passed on once and then follows it.
 *
 * A round reads a few chunks at once, and then notes the end of the binlog. The reader goes on to that mark. On the way
 * it holds back changes to rows that haven't been passed on, and remembers the last for each key. Laid over the
 * chunks, these give the rows exactly as they are at the reader's place, whenever the SELECTs ran.
 */
import { RowKind } from "#rows";
import type { Context } from "#runtime";
import { identityOf, idOf, type RowChanges } from "../../changes.js";
import type { CapturedTable } from "../captured.js";
import type { Instance } from "../instance.js";
import type { Bound, LogPosition, SnapshotProgress } from "../position.js";
import type { FilePosition, Server } from "../server.js";
import type { MySqlSettings } from "../settings.js";
import { Chunks } from "./chunks.js";
import { KeyOrder } from "./key-order.js";

const MAX_REMEMBERED = 200_000;
/** Where the server can't say whether a logged transaction is visible yet, it is given this long. */
const COMMIT_GRACE = 1000;

interface Change {
  readonly row: unknown[];
  readonly removed: boolean;
  readonly at: number;
}

/** The snapshot of one version of a table. Any statement on the table replaces it, which voids its chunks. */
interface Task {
  readonly table: CapturedTable;
  progress: SnapshotProgress;
  chunks?: Promise<Chunks>;
  /** Where its next chunk starts, which may be ahead of `progress`. */
  planned: Bound | undefined | "done";
  readonly changes: Map<unknown, Change>;
}

interface Chunk {
  readonly task: Task;
  readonly after?: Bound | undefined;
  readonly through?: Bound | undefined;
  /** A failure counts only if no statement before the mark explains it. */
  readonly read: Promise<unknown[][] | Error>;
}

export interface SnapshotHost {
  readonly context: Context;
  readonly settings: MySqlSettings;
  readonly instance: Instance;
  connect(): Promise<Server>;
  /** The order of a table's keys has changed, so its progress means nothing. */
  reordered(table: CapturedTable): void;
}

export class Snapshots {
  private readonly tasks = new Map<string, Task>();
  private readonly readers: Promise<Server>[] = [];
  private round: Promise<{ chunks: Chunk[]; mark: FilePosition }> | undefined;
  private remembered = 0;
  private notBefore = 0;
  private stored: SnapshotProgress[] | undefined;
  private readonly grace: number;

  constructor(
    private readonly host: SnapshotHost,
    exactCommits: boolean,
  ) {
    this.grace = exactCommits ? 0 : COMMIT_GRACE;
  }

  get pending(): number {
    return this.tasks.size;
  }

  progressOf(id: string): SnapshotProgress | undefined {
    return this.tasks.get(id)?.progress;
  }

  store(): readonly SnapshotProgress[] {
    this.stored ??= [...this.tasks.values()].map((task) => task.progress);
    return this.stored;
  }

  start(table: CapturedTable, progress: SnapshotProgress): void {
    this.resume(table, progress);
    this.delay(this.grace);
  }

  /** After a statement on the table, which had to wait until every earlier change to it was visible. */
  resume(table: CapturedTable, progress: SnapshotProgress): void {
    this.tasks.set(table.id, { table, progress, planned: progress.through, changes: new Map() });
    this.stored = undefined;
  }

  cancel(id: string): void {
    this.tasks.delete(id);
    this.stored = undefined;
  }

  /** Where the reader must get to before `finish`. It waits for the round's SELECTs. */
  async mark(): Promise<FilePosition | undefined> {
    return (await this.round)?.mark;
  }

  /** Starts a round if one is due. The log must be between transactions. */
  begin(log: () => LogPosition): void {
    const now = this.host.context.clock.now();
    if (this.round) return;
    if (this.tasks.size === 0)
      for (const reader of this.readers.splice(0)) reader.then((server) => server.close(), noop);
    const due = [...this.tasks.values()].filter((task) => task.planned !== "done");
    if (due.length === 0 || now < this.notBefore) return;
    this.remembered = 0;
    for (const { changes } of due) {
      for (const [key, { at }] of changes) if (at + this.grace <= now) changes.delete(key);
      this.remembered += changes.size;
    }
    this.round = this.readRound(due, log());
    this.round.catch(noop);
  }

  /** Drops the changes to rows that haven't been passed on, remembering them. */
  async admit(changes: RowChanges): Promise<RowChanges> {
    const task = this.tasks.get(idOf(changes.table));
    if (!task) return changes;
    const { through, repeated } = task.progress;
    const { rows, kinds } = changes;
    const after = through && !repeated ? await this.areAfter(task, through, rows) : rows.map(() => true);
    const at = this.host.context.clock.now();
    const kept: RowChanges = { ...changes, rows: [], kinds: [] };
    for (const [index, row] of rows.entries()) {
      let kind = kinds[index];
      if (after[index]) {
        const removed = kind === RowKind.updateBefore || kind === RowKind.delete;
        task.changes.set(identityOf(row, task.table.key), { row, removed, at });
        this.remembered++;
        continue;
      }
      // An update may move a row across the edge of what has been passed on.
      if (kind === RowKind.updateBefore && after[index + 1]) kind = RowKind.delete;
      if (kind === RowKind.updateAfter && after[index - 1]) kind = RowKind.insert;
      kept.rows.push(row);
      kept.kinds.push(kind);
    }
    if (this.remembered > MAX_REMEMBERED) {
      for (const one of this.tasks.values()) this.start(one.table, one.progress);
      this.remembered = 0;
    }
    return repeated ? changes : kept;
  }

  /** Ends the round, at or after its mark. Progress moves as each result is taken. */
  async finish(): Promise<Iterable<RowChanges>> {
    const done: { chunk: Chunk; rows: unknown[][]; collations: readonly string[] }[] = [];
    for (const chunk of (await this.round)?.chunks ?? []) {
      if (this.tasks.get(chunk.task.table.id) !== chunk.task) continue;
      const rows = await chunk.read;
      if (rows instanceof Error) throw rows;
      const { collations } = (await this.chunksOf(chunk.task)).order;
      const { table, progress } = chunk.task;
      if (String(progress.collations ?? collations) !== String(collations)) this.host.reordered(table);
      else done.push({ chunk, rows: await this.overlay(chunk, rows), collations });
    }
    this.round = undefined;
    const { rowsPerSecond } = this.host.settings;
    if (rowsPerSecond) this.delay((1000 * done.reduce((sum, { rows }) => sum + rows.length, 0)) / rowsPerSecond);
    return this.handOver(done);
  }

  private *handOver(done: { chunk: Chunk; rows: unknown[][]; collations: readonly string[] }[]): Iterable<RowChanges> {
    for (const { chunk, rows, collations } of done) {
      const { task, through } = chunk;
      if (this.tasks.get(task.table.id) !== task) continue;
      task.progress = { ...task.progress, through, collations };
      this.stored = undefined;
      if (!through) this.cancel(task.table.id);
      yield { table: task.table.schema, rows, kinds: rows.map(() => RowKind.insert), time: 0 };
    }
  }

  private delay(milliseconds: number): void {
    this.notBefore = Math.max(this.notBefore, this.host.context.clock.now() + milliseconds);
  }

  private chunksOf(task: Task): Promise<Chunks> {
    task.chunks ??= Chunks.of(task.table, this.host.instance.server);
    return task.chunks;
  }

  private async areAfter(task: Task, bound: Bound, rows: readonly unknown[][]): Promise<boolean[]> {
    const collations = task.progress.collations ?? (await this.chunksOf(task)).order.collations;
    return new KeyOrder(task.table, collations).areAfter(bound, rows, this.host.instance.server);
  }

  private async readRound(due: Task[], log: LogPosition): Promise<{ chunks: Chunk[]; mark: FilePosition }> {
    const { context, settings, instance } = this.host;
    await instance.awaitVisible(log, () => context.sleep(5));
    const count = settings.connections ?? Math.max(2, context.parallelism);
    // Under a rate limit a round is about a second's worth.
    const size = Math.min(settings.chunkSize, Math.ceil((settings.rowsPerSecond ?? Number.POSITIVE_INFINITY) / count));
    const chunks: Chunk[] = [];
    for (const task of due) {
      while (task.planned !== "done" && chunks.length < count) {
        const after = task.planned;
        this.readers[chunks.length] ??= this.host.connect();
        const reader = await this.readers[chunks.length];
        try {
          const source = await this.chunksOf(task);
          const through = await source.boundAfter(after, size, instance.server);
          chunks.push({ task, after, through, read: source.read(after, through, reader).catch((error) => error) });
          task.planned = through ?? "done";
        } catch (error) {
          chunks.push({ task, read: Promise.resolve(error as Error) });
          task.planned = "done";
        }
      }
    }
    await Promise.all(chunks.map((chunk) => chunk.read));
    return { chunks, mark: await instance.end() };
  }

  private async overlay({ task, after, through }: Chunk, rows: unknown[][]): Promise<unknown[][]> {
    if (task.changes.size === 0) return rows;
    const present = [...task.changes.values()].flatMap((change) => (change.removed ? [] : [change.row]));
    const fromStart = after && (await this.areAfter(task, after, present));
    const pastEnd = through && (await this.areAfter(task, through, present));
    return rows
      .filter((row) => !task.changes.has(identityOf(row, task.table.key)))
      .concat(present.filter((_, index) => (fromStart?.[index] ?? true) && !pastEnd?.[index]));
  }
}

function noop(): void {}
