import { RowKind } from "#rows";
import { idOf } from "../../changes.js";
import type { CapturedTable } from "../captured.js";
import { quoteName, quoteTable, type Server } from "../server.js";
import type { Charsets } from "../values/charsets.js";
import { Cursor, hasDoubtfulLabels, labelOf, mismatchOf, readerOf, type ValueReader } from "../values/logged.js";
import { inflate, type RowsLayout, readLoggedTypes } from "./events.js";

const FIRST_KIND = { insert: RowKind.insert, update: RowKind.updateBefore, delete: RowKind.delete };

/** Reads the row images of one table, as one table map lays them out. It throws a sentence if it can't. */
export class RowReader {
  /** The columns that are read as numbers, each with the labels that are known. */
  private readonly doubtful: (readonly [index: number, labels: Map<unknown, string>])[];

  private constructor(
    readonly table: CapturedTable,
    readonly layout: Buffer,
    private readonly readers: readonly ValueReader[],
  ) {
    this.doubtful = table.definition.columns.flatMap((column, index) =>
      hasDoubtfulLabels(column) ? [[index, new Map()] as const] : [],
    );
  }

  /** Gives a sentence in place of a reader if the log doesn't fit the table. */
  static async create(table: CapturedTable, layout: Buffer, charsets: Charsets): Promise<RowReader | string> {
    const logged = readLoggedTypes(layout);
    const { columns } = table.definition;
    // MariaDB adds a hidden BIGINT for each UNIQUE key over a long column.
    const hidden = logged.slice(columns.length);
    const mismatch =
      logged.length < columns.length ||
      (hidden.length > 0 && !(table.mariadb && hidden.every(({ code }) => code === 8)))
        ? `they have ${logged.length} columns, not ${columns.length}`
        : columns.map((column, index) => mismatchOf(column, logged[index])).find(Boolean);
    if (mismatch) {
      return `the rows of ${idOf(table.schema)} don't fit its definition: ${mismatch}. Was it altered with sql_log_bin = 0, or after the starting offset?`;
    }
    const readers: ValueReader[] = [];
    for (const [index, reading] of table.readings.entries()) {
      readers.push(readerOf(reading, logged[index], await charsets.reader(reading.column.charset ?? "binary")));
    }
    return new RowReader(table, Buffer.from(layout), [
      ...readers,
      ...hidden.map(() => (cursor: Cursor) => cursor.pass(8)),
    ]);
  }

  get needsLabels(): boolean {
    return this.doubtful.length > 0;
  }

  /** Appends the event's rows. Gives a sentence if they are incomplete. */
  read(body: Buffer, layout: RowsLayout, rows: unknown[][], kinds: RowKind[]): string | undefined {
    const { readers } = this;
    const { operation } = layout;
    if (operation === "partial") {
      return `an update of ${idOf(this.table.schema)} holds only a part of a JSON value. Set binlog_row_value_options = '' in every session.`;
    }
    let cursor = new Cursor(body, 8 + (layout.hasExtra ? body.readUInt16LE(8) : 0));
    const bitmapSize = (cursor.packed() + 7) >> 3;
    for (let images = operation === "update" ? 2 : 1; images > 0; images--) {
      const present = cursor.pass(bitmapSize);
      for (let index = 0; index < readers.length; index++) {
        if (body[present + (index >> 3)] & (1 << (index & 7))) continue;
        return `a row of ${idOf(this.table.schema)} lacks some columns. Set binlog_row_image = FULL in every session.`;
      }
    }
    if (layout.compressed) cursor = new Cursor(inflate(body.subarray(cursor.at)));
    const { bytes } = cursor;
    const width = this.table.readings.length;
    for (let kind: RowKind = FIRST_KIND[operation]; cursor.at < bytes.length; ) {
      const nulls = cursor.pass(bitmapSize);
      const row = new Array<unknown>(readers.length);
      for (let index = 0; index < readers.length; index++) {
        row[index] = bytes[nulls + (index >> 3)] & (1 << (index & 7)) ? null : readers[index](cursor);
      }
      if (width < readers.length) row.length = width;
      rows.push(row);
      kinds.push(kind);
      if (operation === "update") kind = kind === RowKind.updateBefore ? RowKind.updateAfter : RowKind.updateBefore;
    }
    return cursor.at === bytes.length ? undefined : `a row of ${idOf(this.table.schema)} runs past its event.`;
  }

  /** Turns numbers into labels, taking each doubtful one from a row that has it now. */
  async fillLabels(rows: readonly unknown[][], server: Server): Promise<void> {
    const { definition } = this.table;
    for (const [index, labels] of this.doubtful) {
      const column = definition.columns[index];
      const name = quoteName(column.name);
      for (const row of rows) {
        const number = row[index] as number | bigint | null;
        if (number === null) continue;
        let label = labels.get(number) ?? labelOf(column, number);
        if (!labels.has(number) && label.includes("?")) {
          const sql = `SELECT CONVERT(${name} USING utf8mb4) FROM ${quoteTable(definition)} WHERE ${name} = ${number} LIMIT 1`;
          const [found] = await server.query(sql);
          if (found) labels.set(number, found[0]);
          label = found?.[0] ?? label;
        }
        row[index] = label;
      }
    }
  }
}
