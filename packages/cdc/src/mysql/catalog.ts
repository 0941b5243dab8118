/** The definitions of tables at the reader's place in the binlog, kept up by applying each statement that it meets. */
import { messageOf } from "#rows";
import { idOf, named, type TableName } from "../changes.js";
import { Alteration, defineTable } from "./ddl/define.js";
import { readTableName, type Session, type Statement } from "./ddl/statement.js";
import type { StoredCatalog } from "./position.js";
import type { MySqlTable } from "./table.js";

export type Effect =
  /** `create` is a new, empty table. `arrive` is one that came under this name with rows in it. */
  | { readonly kind: "create"; readonly table: MySqlTable }
  | { readonly kind: "arrive"; readonly table: MySqlTable; readonly swapped: boolean }
  /** The same, where the definition isn't known and must be asked for. */
  | { readonly kind: "unknown"; readonly table: TableName; readonly swapped: boolean }
  | {
      readonly kind: "alter";
      readonly table: MySqlTable;
      readonly origins: readonly (string | null)[];
      readonly stale: boolean;
    }
  | { readonly kind: "truncate" | "drop" | "prune" | "rewrite"; readonly table: TableName };

export interface CatalogRules {
  /** Whether a table that appears under this name is to be read. */
  wants(table: TableName): boolean;
  keyOf(table: TableName): readonly string[] | undefined;
  warn(message: string): void;
  /** An error for a statement that can't be followed. */
  refuse(problem: string): Error;
}

/** The names that gh-ost and pt-online-schema-change give to their copies. */
export const isShadow = (name: string): boolean => /^_+.+_(gho|ghc|del|new|old)$/.test(name);

const plain = (table: MySqlTable): MySqlTable => ({
  ...table,
  columns: table.columns.map(({ origin: _origin, stale: _stale, ...column }) => column),
});

/** Gives a table that has no key the one that the user declared, if it has those columns. */
export function withKey(table: MySqlTable, declared: readonly string[] | undefined): MySqlTable {
  const key = declared?.flatMap((name) => named(table.columns, name)?.name ?? []);
  return table.key.length === 0 && key && key.length === declared?.length ? { ...table, key, assumedKey: true } : table;
}

export class Catalog {
  readonly tables: Map<string, MySqlTable>;
  private readonly others: Map<string, MySqlTable>;
  private readonly databases: Map<string, string>;
  private stored: StoredCatalog | undefined;
  private effects: Effect[] = [];

  constructor(
    stored: StoredCatalog,
    private readonly rules: CatalogRules,
  ) {
    this.tables = new Map(stored.tables.map((table) => [idOf(table), table]));
    this.others = new Map(stored.others.map((table) => [idOf(table), table]));
    this.databases = new Map(stored.databases);
  }

  store(): StoredCatalog {
    this.stored ??= {
      tables: [...this.tables.values()],
      others: [...this.others.values()],
      databases: [...this.databases],
    };
    return this.stored;
  }

  add(table: MySqlTable): void {
    this.forget(table);
    this.tables.set(idOf(table), table);
  }

  forget(table: TableName): void {
    this.tables.delete(idOf(table));
    this.others.delete(idOf(table));
    this.stored = undefined;
  }

  /** `charset` is the session's default for new databases. */
  apply(statement: Statement, session: Session, charset: string): Effect[] {
    this.effects = [];
    if (statement.kind !== "other" && statement.kind !== "write") this.stored = undefined;
    switch (statement.kind) {
      case "create":
      case "copy":
        this.create(statement, session, charset);
        break;
      case "alter":
        this.alter(statement, session, charset);
        break;
      case "rename":
        this.rename(statement.moves);
        break;
      case "database":
        if (statement.creates ? !this.databases.has(statement.database) : statement.charset) {
          this.databases.set(statement.database, statement.charset ?? charset);
        }
        break;
      case "drop-database":
        this.databases.delete(statement.database);
        for (const table of [...this.tables.values(), ...this.others.values()]) {
          if (table.database === statement.database) this.drop(table);
        }
        break;
      case "other":
        break;
      default:
        for (const table of statement.tables) this.applyTo(table, statement.kind);
    }
    return this.effects;
  }

  private find(table: TableName): MySqlTable | undefined {
    return this.tables.get(idOf(table)) ?? this.others.get(idOf(table));
  }

  private note(kind: "truncate" | "drop" | "prune" | "rewrite", table: TableName): void {
    if (this.tables.has(idOf(table)))
      this.effects.push({ kind, table: { database: table.database, name: table.name } });
  }

  private drop(table: TableName): void {
    this.note("drop", table);
    this.forget(table);
  }

  private applyTo(name: TableName, kind: "drop" | "truncate" | "drop-key" | "write"): void {
    const table = this.find(name);
    if (kind === "drop") this.drop(name);
    else if (kind === "truncate") this.note(kind, name);
    else if (kind === "drop-key" && table) this.change(table, { ...table, key: [] });
    else if (kind === "write" && this.tables.has(idOf(name))) {
      throw this.rules.refuse(
        `a change to ${idOf(name)} was logged as a statement, not as rows. Set binlog_format = ROW in every session.`,
      );
    }
  }

  private create(statement: Statement & { kind: "create" | "copy" }, session: Session, charset: string): void {
    const name = statement.table;
    if (statement.ifAbsent && this.find(name)) return;
    this.drop(name);
    let table: MySqlTable | undefined;
    try {
      const model = statement.kind === "copy" ? this.find(statement.like) : undefined;
      if (model) table = { ...model, ...name };
      if (statement.kind === "create") {
        table = defineTable(name, statement.body, this.databases.get(name.database) ?? charset, session);
      }
    } catch {
      // The server is asked for the definition instead, if the table matters.
    }
    // MySQL logs IF NOT EXISTS even where the table was there, with other columns and with rows.
    this.place(name, statement.ifAbsent && !session.mariadb ? undefined : table, "create");
  }

  private alter(
    { table: name, clauses, ignores }: Statement & { kind: "alter" },
    session: Session,
    charset: string,
  ): void {
    const before = this.find(name);
    const alteration = new Alteration(
      before,
      { ...session, lax: session.lax || ignores },
      this.databases.get(name.database) ?? charset,
    );
    let after: MySqlTable | undefined;
    try {
      after = alteration.applyAll(clauses);
    } catch (error) {
      if (this.tables.has(idOf(name))) {
        throw this.rules.refuse(`an ALTER TABLE of ${idOf(name)} can't be followed: ${messageOf(error)}.`);
      }
    }
    if (before && after) this.change(before, after);
    else this.place(name, undefined, "arrive");
    // ALTER IGNORE deletes the rows that break a new unique key.
    if (alteration.effect || ignores) this.note(alteration.effect ?? "prune", name);
    if (alteration.exchangedWith) this.note("rewrite", readTableName(alteration.exchangedWith, session));
    if (alteration.renamedTo) this.rename([[name, readTableName(alteration.renamedTo, session)]]);
  }

  /** The same rows, under a new definition. */
  private change(before: MySqlTable, changed: MySqlTable): void {
    const id = idOf(before);
    if (!this.tables.has(id)) {
      this.place(before, changed, "arrive");
      return;
    }
    const table = withKey(changed, this.rules.keyOf(changed));
    if (table.key.length === 0) throw this.rules.refuse(`${id} lost its primary key. Give it one, or leave it out.`);
    const origins = table.columns.map(
      ({ name, origin = name }) => (origin && named(before.columns, origin)?.name) ?? null,
    );
    const stale = table.columns.some((column, index) => column.stale || (!origins[index] && column.origin !== null));
    if (table.columns.some((column) => column.stale && column.origin && table.key.includes(column.name))) {
      this.rules.warn(
        `An ALTER TABLE may have changed keys of ${id}, and such rows stay under their old keys too. If it did, read the table again.`,
      );
    }
    this.add(plain(table));
    this.effects.push({ kind: "alter", table: plain(table), origins, stale });
  }

  /** Puts a table under a name that is not being read, or no longer. */
  private place(name: TableName, found: MySqlTable | undefined, how: "create" | "arrive" | "swap"): void {
    this.forget(name);
    const swapped = how === "swap";
    const wanted = swapped || this.rules.wants(name);
    const table = found && wanted ? withKey(found, this.rules.keyOf(name)) : found;
    if (!table) {
      if (wanted) this.effects.push({ kind: "unknown", table: name, swapped });
    } else if (wanted && table.key.length > 0) {
      this.add(plain(table));
      this.effects.push(
        how === "create" ? { kind: how, table: plain(table) } : { kind: "arrive", table: plain(table), swapped },
      );
    } else {
      if (wanted) this.rules.warn(`The table ${idOf(name)} has no primary key, and is not read until it gets one.`);
      const near = wanted || [...this.tables.values()].some(({ database }) => database === name.database);
      if (near) this.others.set(idOf(name), table);
    }
  }

  /** One RENAME TABLE is atomic, so only where each table ends up matters. */
  private rename(moves: readonly (readonly [TableName, TableName])[]): void {
    const ends = new Map<string, { name: TableName; from: TableName | undefined }>();
    for (const [from, to] of moves) {
      const first = ends.get(idOf(from))?.from ?? from;
      ends.set(idOf(from), { name: from, from: undefined });
      ends.set(idOf(to), { name: to, from: first });
    }
    const outcomes = [...ends.values()].map(({ name, from }) => {
      const found = from && this.find(from);
      return { name, from, table: found && { ...found, ...name }, before: this.tables.get(idOf(name)) };
    });
    for (const { name, from, table, before } of outcomes) {
      if (!from) this.drop(name);
      else if (before && table && this.isAlteredCopy(from, table)) this.change(before, table);
      else if (idOf(from) !== idOf(name)) this.place(name, table, before ? "swap" : "arrive");
    }
  }

  /** Whether a table that is swapped in is an online schema change, and so holds the same rows. */
  private isAlteredCopy(from: TableName, table: MySqlTable): boolean {
    if (isShadow(from.name)) return true;
    const before = this.tables.get(idOf(table));
    if (JSON.stringify(plain(table).columns) === JSON.stringify(before?.columns)) return false;
    this.rules.warn(
      `${idOf(from)} took the place of ${idOf(table)} with other columns, and is taken to hold the same rows. If it doesn't, read it again.`,
    );
    return true;
  }
}
