/** What a checkpoint holds of a MySQL source. It is plain JSON. */
import type { Arrival } from "../changes.js";
import type { FilePosition } from "./server.js";
import type { MySqlTable } from "./table.js";

export const POSITION_VERSION = 1;

/** Always the start of a transaction. */
export interface LogPosition extends FilePosition {
  /** The server whose files these are. */
  readonly server: string;
  /** Everything before this point. Where there are any, they decide, since they hold on every replica. */
  readonly gtids?: string | undefined;
  /** Of that transaction: how many rows of each table were passed on, and under "" how many statements. */
  readonly passed?: readonly (readonly [string, number])[];
  /** XA transactions whose rows were passed on, and which are not committed yet. */
  readonly prepared?: readonly string[];
  /** Rows logged before this time, in milliseconds, are left out. */
  readonly since?: number | undefined;
}

/** The leading columns of a key, as text. It covers every key whose leading columns are not greater. */
export type Bound = readonly string[];

export interface SnapshotProgress {
  readonly table: string;
  /** The rows up to here have been passed on, and follow the binlog. */
  readonly through?: Bound | undefined;
  /** The collations in which `through` was chosen. */
  readonly collations?: readonly string[] | undefined;
  /** The table was read before, so all its changes are passed on, whatever their key. */
  readonly repeated: boolean;
}

export interface StoredCatalog {
  readonly tables: readonly MySqlTable[];
  /** Tables that aren't read, but may be renamed into one that is. */
  readonly others: readonly MySqlTable[];
  /** Each database, with its default character set. */
  readonly databases: readonly (readonly [string, string])[];
}

export interface MySqlPosition {
  readonly version: number;
  readonly log: LogPosition;
  readonly catalog: StoredCatalog;
  readonly snapshots: readonly SnapshotProgress[];
  /** Tables whose definition must be read from the server. Absent until the first tables have been taken up. */
  readonly awaited?: readonly (readonly [string, Arrival])[] | undefined;
  /** The last request to start tables over. */
  readonly again?: string | undefined;
}
