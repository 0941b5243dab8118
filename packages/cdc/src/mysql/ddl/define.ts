/** The bodies of CREATE TABLE and ALTER TABLE. They throw where they can't be sure of the result. */
import { named, sameName, type TableName } from "../../changes.js";
import { isBinary, isInteger, type MySqlColumn, type MySqlTable } from "../table.js";
import { type ColumnDefinition, fillOf, readCharset, readColumn, withCharset } from "./column.js";
import { keepsValues } from "./retype.js";
import type { Dialect, Tokens } from "./tokens.js";

const NOT_COLUMNS = [
  ..."INDEX,KEY,UNIQUE,FULLTEXT,SPATIAL,FOREIGN,CHECK,CONSTRAINT,PRIMARY,PARTITION".split(","),
  ...["PERIOD FOR", "VECTOR INDEX", "VECTOR KEY"],
];

/** The columns of a PRIMARY KEY clause. Undefined for any other index or constraint. */
function readPrimaryKey(item: Tokens): string[] | undefined {
  if (!item.skipTo("PRIMARY KEY")) return undefined;
  while (item.peek()?.kind !== "group") item.next();
  return item.group()?.map((part) => part.name());
}

function readOptions(tokens: Tokens): { charset?: string; comment?: string } {
  const options: { charset?: string; comment?: string } = {};
  while (!tokens.done && !tokens.sees("PARTITION BY", "SELECT")) {
    const found = readCharset(tokens);
    if (found) options.charset ??= found.charset;
    else if (tokens.take("COMMENT =", "COMMENT")) options.comment = tokens.next().text;
    else if (tokens.take("SYSTEM VERSIONING")) throw new Error("system-versioned tables are not supported");
    else tokens.next();
  }
  return options;
}

function finish(table: MySqlTable): MySqlTable {
  const key = table.key.map((name) => {
    const column = named(table.columns, name);
    if (!column) throw new Error(`the key's column ${name} is missing`);
    return column.name;
  });
  const columns = table.columns.map((column) => {
    const complete = withCharset(column, column.charset ?? table.charset);
    return key.includes(column.name) ? { ...complete, nullable: false } : complete;
  });
  return { ...table, key, columns };
}

export function defineTable(name: TableName, tokens: Tokens, charset: string, dialect: Dialect): MySqlTable {
  const items = tokens.group();
  if (!items) throw new Error("it lists no columns");
  const columns: MySqlColumn[] = [];
  let key: string[] = [];
  for (const item of items) {
    if (item.sees(...NOT_COLUMNS)) {
      key = readPrimaryKey(item) ?? key;
      continue;
    }
    const { column, primary } = readColumn(item, dialect);
    columns.push(column);
    if (primary) key = [column.name];
  }
  const options = readOptions(tokens);
  if (tokens.sees("SELECT")) throw new Error("it takes its columns from a SELECT");
  return finish({ ...name, columns, key, charset: options.charset ?? charset, comment: options.comment });
}

interface Slot {
  /** The name that it had before the statement, which is what CHANGE, RENAME and DROP go by. */
  readonly was: string | null;
  column: MySqlColumn;
}

/** Applies the clauses of one ALTER TABLE. Columns come out with `origin` and `stale` brought up to date. */
export class Alteration {
  renamedTo: Tokens | undefined;
  /** What it did to rows, through partitions. */
  effect: "prune" | "rewrite" | undefined;
  exchangedWith: Tokens | undefined;
  private slots: Slot[];
  private key: (Slot | string)[];
  private charset: string;
  private convertTo: string | undefined;
  /** MySQL places columns only after it has applied every other clause. */
  private readonly placements: [Slot, ColumnDefinition["place"]][] = [];

  constructor(
    private readonly table: MySqlTable | undefined,
    private readonly dialect: Dialect,
    private readonly databaseCharset: string,
  ) {
    this.slots = (table?.columns ?? []).map((column) => ({
      was: column.name,
      column: { ...column, origin: column.origin === undefined ? column.name : column.origin },
    }));
    this.key = table?.key.map((name) => this.slot(name)) ?? [];
    this.charset = table?.charset ?? databaseCharset;
  }

  /** Of a table whose definition isn't known, only the clauses that name another table are read. */
  applyAll(clauses: readonly Tokens[]): MySqlTable | undefined {
    for (const clause of clauses) {
      const renames = clause.sees("RENAME") && !clause.sees("RENAME COLUMN");
      if (this.table || renames || clause.sees("EXCHANGE")) this.apply(clause);
    }
    return this.table && this.result(this.table);
  }

  private apply(clause: Tokens): void {
    if (clause.take("ADD")) this.add(clause);
    else if (clause.take("DROP PRIMARY KEY")) this.key = [];
    else if (clause.take("DROP PARTITION", "TRUNCATE PARTITION", "CONVERT PARTITION")) this.effect = "prune";
    else if (clause.take("EXCHANGE PARTITION", "IMPORT", "CONVERT TABLE")) {
      this.effect = "rewrite";
      if (clause.skipTo("WITH TABLE")) this.exchangedWith = clause;
    } else if (clause.take("DROP")) this.drop(clause);
    else if (clause.sees("MODIFY", "CHANGE")) this.modify(clause);
    else if (clause.take("RENAME COLUMN")) {
      const slot = this.existing(clause);
      if (slot && clause.take("TO")) slot.column = { ...slot.column, name: clause.name() };
    } else if (clause.sees("RENAME INDEX", "RENAME KEY", "ALTER", "ORDER BY")) return;
    else if (clause.take("RENAME TO", "RENAME AS", "RENAME")) this.renamedTo = clause;
    else if (clause.take("CONVERT TO")) this.convertTo = readCharset(clause)?.charset ?? this.databaseCharset;
    else this.charset = readOptions(clause).charset ?? this.charset;
  }

  private result(table: MySqlTable): MySqlTable {
    for (const [slot, place] of this.placements) {
      this.slots = this.slots.filter((other) => other !== slot);
      let index = place ? 0 : this.slots.length;
      if (place?.after) {
        const { after } = place;
        index = this.slots.findIndex(({ column }) => sameName(column.name, after)) + 1;
        if (index === 0) throw new Error(`there is no column ${after}`);
      }
      this.slots.splice(index, 0, slot);
    }
    const { convertTo } = this;
    const columns = this.slots.map(({ column }) => (convertTo ? withCharset(column, convertTo) : column));
    const twice = columns.find((column) => named(columns, column.name) !== column);
    if (twice) throw new Error(`the column ${twice.name} is already there`);
    const key = this.key.flatMap((part) => {
      if (typeof part === "string") return [part];
      // A key goes by name, so it keeps a column that is dropped and added again.
      return named(columns, part.column.name) ? [part.column.name] : [];
    });
    const altered = finish({ ...table, columns, key, charset: convertTo ?? this.charset });
    return {
      ...altered,
      columns: altered.columns.map((column, index) => this.checked(column, this.slots[index], table)),
    };
  }

  /** Only the finished column shows its character set, and whether a key has made it NOT NULL. */
  private checked(column: MySqlColumn, { was }: Slot, table: MySqlTable): MySqlColumn {
    if (column.fill !== undefined && isBinary(column.type)) return { ...column, fill: undefined, stale: true };
    const before = was === null ? undefined : named(table.columns, was);
    return before && !keepsValues(before, column, !!this.dialect.lax) ? { ...column, stale: true } : column;
  }

  private slot(name: string): Slot {
    const slot = this.find(name);
    if (!slot) throw new Error(`there is no column ${name}`);
    return slot;
  }

  private find(name: string): Slot | undefined {
    const added = this.placements.map(([slot]) => slot);
    return (
      this.slots.find(({ was }) => was !== null && sameName(was, name)) ??
      added.find(({ column }) => sameName(column.name, name))
    );
  }

  private existing(clause: Tokens, keepName = false): Slot | undefined {
    const optional = clause.take("IF EXISTS");
    const name = keepName ? (clause.peek()?.text ?? "") : clause.name();
    return optional ? this.find(name) : this.slot(name);
  }

  private add(clause: Tokens): void {
    if (clause.sees("SYSTEM VERSIONING")) readOptions(clause);
    if (!clause.take("COLUMN") && clause.sees(...NOT_COLUMNS)) {
      this.key = readPrimaryKey(clause) ?? this.key;
      return;
    }
    const optional = clause.take("IF NOT EXISTS");
    for (const item of clause.group() ?? [clause]) {
      if (item.sees(...NOT_COLUMNS)) {
        this.key = readPrimaryKey(item) ?? this.key;
        continue;
      }
      const definition = readColumn(item, this.dialect);
      if (optional && this.find(definition.column.name)) continue;
      const fill = fillOf(definition);
      const column = { ...definition.column, fill: fill ?? undefined, origin: null, stale: fill === undefined };
      const slot = { was: null, column };
      this.placements.push([slot, definition.place]);
      if (definition.primary) this.key = [slot];
    }
  }

  private drop(clause: Tokens): void {
    if (!clause.take("COLUMN") && clause.sees(...NOT_COLUMNS, "SYSTEM VERSIONING")) {
      if (clause.take("INDEX", "KEY", "CONSTRAINT") && sameName(clause.name(), "PRIMARY")) this.key = [];
      return;
    }
    const slot = this.existing(clause);
    this.slots = this.slots.filter((other) => other !== slot);
  }

  private modify(clause: Tokens): void {
    const keepName = clause.take("MODIFY", "CHANGE") === "MODIFY";
    clause.take("COLUMN");
    const slot = this.existing(clause, keepName);
    if (!slot) return;
    const { column, primary, place, generated, initial } = readColumn(clause, this.dialect);
    const before = slot.column;
    const counts = initial === "computed" && isInteger(column) && before.nullable;
    const stale = before.stale || generated || counts || slot.was === null;
    slot.column = { ...column, origin: before.origin, fill: before.origin === null ? before.fill : undefined, stale };
    if (place) this.placements.push([slot, place]);
    if (primary) this.key = [slot];
  }
}
