import { mix } from "../keys/hash.js";
import type { CellIndex } from "./cell-index.js";

/** A cell, its bucket and its place in the list of changes. */
const CELL_SIZE = 136;
const WORD = 8;
const ITEMS_WEIGHED = 4;
/** The columns of a row are not alike, and scalars are quick to weigh. */
const SCALARS_WEIGHED = 1024;
const DEEPEST = 6;
const CELLS_WEIGHED = 16;
const MOST_WRITES_UNWEIGHED = 4096;

/** Weighs a few items, and takes the others to be like them. */
function weighItems(items: readonly unknown[], count: number, depth: number): number {
  const holdsObjects = typeof items[0] === "object" && items[0] !== null;
  const weighed = Math.min(items.length, holdsObjects ? ITEMS_WEIGHED : SCALARS_WEIGHED);
  let size = 0;
  for (let index = 0; index < weighed; index++)
    size += weigh(items[Math.floor((index * items.length) / weighed)], depth);
  return weighed === 0 ? 0 : (size / weighed + WORD) * count;
}

function firstOf(items: Iterable<unknown>): unknown[] {
  const first: unknown[] = [];
  for (const item of items) if (first.push(item) === ITEMS_WEIGHED) break;
  return first;
}

/** Roughly the bytes of heap that a value takes, beyond the word that points to it. */
function weigh(value: unknown, depth: number): number {
  if (typeof value === "string") return 24 + value.length;
  if (typeof value === "number") return (value | 0) === value ? 0 : 16;
  if (typeof value === "bigint") return 24;
  if (typeof value !== "object" || value === null || depth === DEEPEST) return 0;
  if (Array.isArray(value)) return 48 + weighItems(value, value.length, depth + 1) + value.length * 4;
  if (value instanceof Uint8Array) return 200 + value.length;
  if (value instanceof Date) return 112;
  if (value instanceof Set) return 160 + value.size * 24 + weighItems(firstOf(value), value.size, depth + 1);
  if (value instanceof Map) return 200 + weighItems(firstOf(value), value.size, depth + 1);
  const fields = Object.values(value);
  if (fields.length > 64) return weighItems(fields, fields.length, depth + 1) + fields.length * 64;
  return fields.reduce((size: number, field) => size + WORD + weigh(field, depth + 1), 24);
}

/** Estimates a table's memory from samples, so that a write costs nothing to account for. */
export class Scales<T> {
  private average = 0;
  private weighings = 0;
  private weighedAt = 0;

  constructor(private readonly index: CellIndex<T>) {}

  /** `activity` counts the table's writes and loads so far. */
  sizeAt(activity: number): number {
    const { count } = this.index;
    const isStale = this.average === 0 || activity - this.weighedAt > Math.min(MOST_WRITES_UNWEIGHED, count / 4);
    if (count > 0 && isStale) this.reweigh(activity);
    return count * this.average;
  }

  private reweigh(activity: number): void {
    const cells = this.index.sample(mix(1, ++this.weighings), CELLS_WEIGHED);
    const size = cells.reduce(
      (sum, { key, scope, value }) => sum + weigh(key, 0) + weigh(scope, 0) + weigh(value, 0),
      0,
    );
    // A sample counts for as much as the share of the table that may have changed since the last.
    const trust = Math.min(1, Math.max(1 / 16, (activity - this.weighedAt) / this.index.count));
    this.average += (CELL_SIZE + size / cells.length - this.average) * (this.average === 0 ? 1 : trust);
    this.weighedAt = activity;
  }
}
