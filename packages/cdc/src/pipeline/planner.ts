/** Decides what a change in the source means for one target table. It does no I/O. */
import { InvalidJobError, PermanentError, typeName } from "#rows";
import { type Arrival, type Column, idOf, named, sameName, type TableName } from "../changes.js";
import { covers, widest } from "../widening.js";
import type { Feed } from "./feed.js";
import { mergedColumns, storedType } from "./merge.js";
import type { ChangeName, Rules } from "./rules.js";
import type { Step, TargetTable } from "./warehouse.js";

export interface Target {
  readonly name: TableName;
  /** By the id of their source table. */
  readonly feeds: Map<string, Feed>;
  /** As it will be once the planned steps are applied. */
  table: TargetTable | undefined;
  /** Columns that a source table gave up while the target kept them. */
  retired: readonly string[];
}

export interface Plan {
  readonly steps: Step[];
  /** Source tables to read again. */
  readonly reloads: TableName[];
  readonly warnings: string[];
}

export interface Alteration {
  /** For each column of the new feed, its name in the old one, or null. */
  readonly origins: readonly (string | null)[];
  readonly stale: boolean;
}

export const AGAIN = "To bring it up to date, name it in scan.snapshot.again.tables.";

export class Planner {
  constructor(
    private readonly target: Target,
    private readonly plan: Plan,
    private readonly rules: Rules,
    private readonly canReload: boolean,
    /** The statement, for errors. */
    private readonly cause: string,
  ) {}

  /** Source tables were announced, all at once. */
  arrive(arrivals: readonly (readonly [Feed, Arrival])[]): void {
    const { target, rules } = this;
    const before = this.merged();
    for (const [feed] of arrivals) target.feeds.set(feed.id, feed);
    const resumed = arrivals.filter(([, arrival]) => arrival === "resumed").map(([feed]) => feed);
    const fresh = arrivals.filter(([, arrival]) => arrival !== "resumed");
    if (!target.table) {
      this.create(arrivals[0][0]);
      for (const feed of this.others(fresh.map(([one]) => one))) this.reload(feed, `${this.id} was created`);
    } else {
      const replaces = fresh.some(([, arrival]) => arrival === "again" || arrival === "swapped");
      // A change that was tried and refused is not tried again at each start.
      const added = fresh.length > 0 || rules.behavior !== "try_evolve" ? this.addMissing() : [];
      for (const feed of resumed) {
        if (added.some((name) => named(feed.columns, name))) this.reload(feed, `${this.id} gained columns`);
      }
      this.widen((name) => (replaces ? undefined : (named(before, name) ?? named(this.merged(), name))));
      for (const [feed, arrival] of fresh) {
        if (arrival === "again" ? rules.emptiesOnRequest : arrival === "swapped" && this.allows("truncate.table")) {
          this.empty(fresh.map(([one]) => one));
          break;
        }
        if (arrival !== "new") this.plan.warnings.push(`${this.id} keeps any rows that ${feed.id} no longer has.`);
      }
    }
    for (const [feed] of arrivals) this.checkKey(feed);
    const shared = [...target.feeds.values()].filter((feed) => !feed.transform?.key);
    if (shared.length > 1 && arrivals.some(([feed]) => shared.includes(feed))) {
      this.plan.warnings.push(
        `${shared.length} tables go to ${this.id}, and rows with equal keys will overwrite each other. If keys can repeat, add __table_name__ to the projection and the primary-keys of a transform.`,
      );
    }
  }

  alter(feed: Feed, { origins, stale }: Alteration): void {
    const { target } = this;
    const old = target.feeds.get(feed.id) ?? feed;
    const before = this.merged();
    const siblings = this.others([feed]);
    const shared = (name: string) => siblings.some(({ columns }) => named(columns, name));
    const shape = (one: Feed) => JSON.stringify([one.columns.map(({ name, type }) => [name, type]).sort(), one.key]);
    if (this.rules.behavior === "exception" && (shape(old) !== shape(feed) || origins.includes(null)))
      throw this.forbidden();
    target.feeds.set(feed.id, feed);

    const moves = new Map(feed.columns.flatMap(({ name }, i) => (origins[i] ? [[origins[i], name] as const] : [])));
    for (const { name } of old.columns) if (!moves.has(name) && !shared(name)) this.remove(name);
    const renamed = this.renameAll([...moves].filter(([from, to]) => !sameName(from, to) && !shared(from)));
    for (const { name } of old.columns) {
      if (named(feed.columns, name) || renamed.has(name)) continue;
      if (moves.has(name) && !shared(name)) this.remove(name);
      if (this.column(name) && !target.retired.includes(name)) target.retired = [...target.retired, name];
    }
    // Old rows are right in a column only if it kept its values, or has just been filled with the same default.
    const wrong = feed.columns.some((column, index) => {
      const origin = origins[index];
      if (origin) return !sameName(origin, column.name) && !renamed.has(origin) && this.willHave(column.name);
      if (!this.column(column.name)) return false;
      const other = shared(column.name) && !target.retired.includes(column.name) && named(before, column.name);
      return !other || other.fill !== column.fill;
    });
    this.addMissing();
    this.widen((name) => named(before, [...renamed].find(([, to]) => sameName(to, name))?.[0] ?? name));
    if (String(old.key.map((name) => moves.get(name))) !== String(feed.key)) this.checkNewKey(feed);
    this.checkKey(feed);
    if ((stale || wrong) && this.rules.behavior !== "ignore")
      this.reload(feed, "its existing rows changed with its columns");
  }

  /** A source table lost rows without a record of which. */
  clear(feed: Feed, kind: "truncate" | "drop" | "prune" | "rewrite"): void {
    const { target } = this;
    if (this.rules.behavior === "exception") throw this.forbidden();
    if (kind === "drop") target.feeds.delete(feed.id);
    const allowed = this.allows(kind === "drop" ? "drop.table" : "truncate.table");
    const survivors = kind === "truncate" ? this.others([feed]) : [...target.feeds.values()];
    if (allowed && target.feeds.size === 0) {
      this.step({ kind: "drop-table", table: target.name }, undefined);
      target.retired = [];
    } else if (allowed && (survivors.length === 0 || this.canReload)) this.empty(kind === "truncate" ? [feed] : []);
    else {
      this.plan.warnings.push(`${this.id} keeps the rows that ${feed.id} lost through: ${this.cause}`);
      if (kind === "rewrite") this.reload(feed, "a partition was exchanged");
    }
  }

  private get id(): string {
    return idOf(this.target.name);
  }

  private allows(change: ChangeName): boolean {
    return this.rules.allowed.has(change);
  }

  private others(feeds: readonly Feed[]): Feed[] {
    return [...this.target.feeds.values()].filter(({ id }) => !feeds.some((feed) => feed.id === id));
  }

  private merged(key = this.target.table?.key ?? []): Column[] {
    return mergedColumns([...this.target.feeds.values()], key);
  }

  private column(name: string): Column | undefined {
    return named(this.target.table?.columns ?? [], name);
  }

  private willHave(name: string): boolean {
    return this.column(name) !== undefined || this.allows("add.column");
  }

  private isKey(name: string): boolean {
    return this.target.table?.key.some((part) => sameName(part, name)) ?? false;
  }

  private step(step: Step, result: TargetTable | undefined): void {
    this.plan.steps.push(step);
    this.target.table = result;
  }

  /** Plans a step that puts `column`, or nothing, in the place of the column `name`. */
  private replace(step: Step, name: string, column: Column | undefined): void {
    const { columns = [], key = [] } = this.target.table ?? {};
    this.step(step, {
      columns: [...columns.filter((other) => !sameName(other.name, name)), ...(column ? [column] : [])],
      key: key.map((part) => (column && sameName(part, name) ? column.name : part)),
    });
  }

  private described(column: Column): Column {
    return this.rules.comments ? column : { ...column, comment: undefined };
  }

  private create({ key, transform, source }: Feed): void {
    if (!this.allows("create.table")) {
      throw new InvalidJobError(
        `${this.id} doesn't exist, and create.table is excluded. Create it, or allow that change.`,
      );
    }
    const columns = this.merged(key).map((column) => this.described(column));
    const { partitionBy = [], properties = {} } = transform ?? {};
    const comment = this.rules.comments ? source.comment : undefined;
    this.step(
      { kind: "create", table: this.target.name, columns, key, partitionBy, properties, comment },
      { columns, key },
    );
    this.target.retired = [];
  }

  /** Empties the target, and reads again every source but those that are empty or being read anyway. */
  private empty(settled: readonly Feed[]): void {
    this.step({ kind: "truncate", table: this.target.name }, this.target.table);
    this.plan.reloads.push(...this.others(settled).map((feed) => feed.source));
  }

  private reload(feed: Feed, why: string): void {
    // Loading a row again would wipe the values that a lenient pipeline keeps of columns that are gone.
    const live = this.merged();
    if (this.canReload && this.target.retired.every((name) => named(live, name))) this.plan.reloads.push(feed.source);
    else this.plan.warnings.push(`Rows that ${this.id} already has from ${feed.id} are out of date: ${why}. ${AGAIN}`);
  }

  private addMissing(): string[] {
    const missing = this.merged().filter(({ name }) => !this.column(name));
    if (missing.length > 0 && this.rules.behavior === "exception") {
      throw new InvalidJobError(
        `${this.id} lacks ${missing.map(({ name }) => name).join(", ")}, and schema.change.behavior is exception.`,
      );
    }
    if (!this.allows("add.column")) return [];
    for (const column of missing) {
      this.replace({ kind: "add", table: this.target.name, column: this.described(column) }, column.name, column);
    }
    return missing.map(({ name }) => name);
  }

  private remove(name: string): void {
    const column = this.column(name);
    if (!column || this.isKey(name)) return;
    const table = this.target.name;
    if (this.allows("drop.column")) {
      this.replace({ kind: "drop", table, name }, name, undefined);
      this.target.retired = this.target.retired.filter((other) => other !== name);
    } else if (!column.type.nullable && this.rules.behavior !== "ignore") {
      const relaxed = { name: column.name, type: storedType(column.type, false) };
      this.replace({ kind: "modify", table, column: relaxed }, name, relaxed);
    }
  }

  /** Renames what it can, each once its new name is free. */
  private renameAll(moves: readonly (readonly [string, string])[]): Map<string, string> {
    const done = new Map<string, string>();
    for (let count = -1; count < done.size; ) {
      count = done.size;
      for (const [name, to] of moves) {
        const column = this.column(name);
        // A key can't be left behind, so even a lenient pipeline renames it.
        const allowed = this.allows("rename.column") || (this.isKey(name) && this.rules.behavior === "lenient");
        if (!column || !allowed || done.has(name) || this.column(to)) continue;
        this.replace({ kind: "rename", table: this.target.name, name, to }, name, { ...column, name: to });
        done.set(name, to);
      }
    }
    return done;
  }

  /** Makes room in each column whose type has changed. A target's column is never narrowed. */
  private widen(previous: (name: string) => Column | undefined): void {
    for (const { name, type } of this.merged()) {
      const column = this.column(name);
      if (!column) continue;
      const tooNarrow = !covers(column.type, type) && JSON.stringify(previous(name)?.type) !== JSON.stringify(type);
      const nullable = [...this.target.feeds.values()].some(
        ({ columns }) => named(columns, name)?.type.nullable ?? true,
      );
      if (this.isKey(name)) {
        if (!tooNarrow) continue;
        this.plan.warnings.push(
          `${this.id}.${name} should become ${typeName(type)}, but StarRocks can't change a key. The job will stop at the first value that doesn't fit. Drop the table to have it made again.`,
        );
      } else if ((tooNarrow || (nullable && !column.type.nullable)) && this.allows("alter.column.type")) {
        const both = widest(column.type, type);
        // Where only text would hold the old values and the new, the source has converted its rows, and so does this.
        const wider = both.kind === "string" && type.kind !== "string" ? type : both;
        const changed = { name: column.name, type: storedType(tooNarrow ? wider : column.type, false) };
        this.replace({ kind: "modify", table: this.target.name, column: changed }, name, changed);
      }
    }
  }

  private checkKey(feed: Feed): void {
    const key = this.target.table?.key ?? [];
    const lacking = key.find((name) => !named(feed.columns, name));
    if (lacking) throw this.wrongKey(feed, `${feed.id} has no column ${lacking}`);
    if (!feed.key.every((name) => this.isKey(name))) {
      this.plan.warnings.push(
        `The key of ${this.id} is (${key.join(", ")}), so rows of ${feed.id} that differ only in the rest of (${feed.key.join(", ")}) become one.`,
      );
    }
  }

  private checkNewKey(feed: Feed): void {
    if (!feed.key.every((name) => this.isKey(name)))
      throw this.wrongKey(feed, `that of ${feed.id} became (${feed.key.join(", ")})`);
  }

  private wrongKey(feed: Feed, problem: string): Error {
    return new PermanentError(
      `The key of ${this.id} is (${this.target.table?.key.join(", ")}), but ${problem}. StarRocks can't change a key: drop ${this.id}, and run again with scan.snapshot.again.tables: ${feed.id}`,
    );
  }

  private forbidden(): Error {
    return new PermanentError(
      `A table that goes to ${this.id} changed, and schema.change.behavior is exception. Choose another behavior to go on. The change: ${this.cause}`,
    );
  }
}
