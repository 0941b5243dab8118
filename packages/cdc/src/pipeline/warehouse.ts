/** What a pipeline needs from the database that it fills. */
import type { DataType, Schema } from "#rows";
import type { Column, TableName } from "../changes.js";

export interface TargetTable {
  /** A string's length is in characters. */
  readonly columns: readonly { readonly name: string; readonly type: DataType }[];
  readonly key: readonly string[];
}

export interface Creation {
  readonly columns: readonly Column[];
  readonly key: readonly string[];
  readonly partitionBy: readonly string[];
  readonly properties: Readonly<Record<string, string>>;
  readonly comment?: string | undefined;
}

/** One statement. Steps are stored in positions. */
export type Step = { readonly table: TableName } & (
  | ({ readonly kind: "create" } & Creation)
  | { readonly kind: "add" | "modify"; readonly column: Column }
  | { readonly kind: "drop"; readonly name: string }
  | { readonly kind: "rename"; readonly name: string; readonly to: string }
  | { readonly kind: "truncate" | "drop-table" }
);

export interface Warehouse {
  describe(table: TableName): Promise<TargetTable | undefined>;
  /**
   * Resolves once the step is in force, or to the server's reason if it refuses. After a crash the last step may be
   * given again, with no rows and no other step in between, and that must be harmless.
   */
  apply(step: Step): Promise<{ readonly refused: string } | undefined>;
  close(): void;
}

/** The columns that a table's rows hold. A new one is made only when all rows of the old one are committed. */
export interface Shape {
  readonly database: string;
  readonly table: string;
  readonly schema: Schema;
}

/** What a pipeline's source gives to its sink. The kinds beside these are never update-before. */
export interface TargetRow {
  readonly table: Shape;
  readonly values: readonly unknown[];
}
