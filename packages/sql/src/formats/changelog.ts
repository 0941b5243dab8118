/** What the formats of change events share. */
import { type DataType, type JsonReadOptions, RecordError, RowKind, type RowType } from "#rows";
import type { MessageDecoder, Projection } from "../connector.js";

export const STRING: DataType = { kind: "string", nullable: true };
export const LONG: DataType = { kind: "bigint", nullable: true };
export const INSTANT: DataType = { kind: "instant", precision: 3, nullable: true };

export type Change = readonly [row: readonly unknown[], kind: RowKind];

export function rowOf(fields: Readonly<Record<string, DataType>>): RowType {
  return { kind: "row", nullable: true, fields: Object.entries(fields).map(([name, type]) => ({ name, type })) };
}

export function projected(type: RowType, projection: Projection | undefined): RowType {
  return { ...type, nullable: true, fields: projection?.columns.map((index) => type.fields[index]) ?? type.fields };
}

export function isRemoval(kind: RowKind): boolean {
  return kind === RowKind.delete || kind === RowKind.updateBefore;
}

/** `read` gives a message's changes, each with its metadata, or throws a `RecordError`. */
export function changeDecoder(reading: JsonReadOptions, read: (message: Buffer) => readonly Change[]): MessageDecoder {
  return (message, rows, kinds) => {
    try {
      for (const [row, kind] of message?.length ? read(message) : []) {
        rows.push(row as unknown[]);
        kinds.push(kind);
      }
    } catch (error) {
      if (!(error instanceof RecordError && reading.flink?.ignoreErrors)) throw error;
    }
  };
}
