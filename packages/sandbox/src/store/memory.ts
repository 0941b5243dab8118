import { keyCount, type Table } from "../catalog/table.js";
import type { Cell, Row } from "../values/types.js";
import { type Change, keyOf, type TableStore } from "./store.js";

/** A store that does no I/O, so that the same calls always give the same results in the same order. */
export class MemoryStore implements TableStore {
  private readonly named = new Map<string, string>();
  /** By key, or by position in a Duplicate Key table. */
  private readonly tables = new Map<number, Map<Cell | number, Row>>();

  async records(): Promise<ReadonlyMap<string, string>> {
    return this.named;
  }

  async write(changes: readonly Change[]): Promise<void> {
    for (const change of changes) this.apply(change);
  }

  private apply(change: Change): void {
    switch (change.kind) {
      case "put":
        this.named.set(change.key, change.value);
        break;
      case "remove":
        this.named.delete(change.key);
        break;
      case "create":
        this.tables.set(change.table.id, new Map());
        break;
      case "drop":
        this.tables.delete(change.table.id);
        break;
      default: {
        const stored = this.rowsOf(change.table);
        const keys = keyCount(change.table);
        for (const row of change.rows) {
          if (change.kind === "delete") stored.delete(keyOf(row, keys));
          else stored.set(change.table.model === "DUPLICATE" ? stored.size : keyOf(row, keys), row);
        }
      }
    }
  }

  private rowsOf(table: Table): Map<Cell | number, Row> {
    const rows = this.tables.get(table.id);
    if (!rows) throw new Error(`The store has no table ${table.name}`);
    return rows;
  }

  async scan(table: Table): Promise<readonly Row[]> {
    return [...this.rowsOf(table).values()];
  }

  async lookup(table: Table, keys: readonly Row[]): Promise<readonly Row[]> {
    const stored = this.rowsOf(table);
    return keys.map((key) => stored.get(keyOf(key, key.length))).filter((row) => row !== undefined);
  }
}
