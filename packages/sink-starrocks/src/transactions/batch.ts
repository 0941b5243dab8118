import { decompressFrameSync } from "lz4-napi";
import type { Spool, Spools } from "#runtime";
import type { Load } from "./stored.js";

/** Whole rows, and the same as one LZ4 frame. */
export interface Chunk {
  readonly bytes: Buffer;
  readonly frame: Buffer;
}

/** Rows that can be sent any number of times. */
export interface Batch {
  readonly load: Load;
  readonly rows: number;
  readonly bytes: number;
  chunks(): AsyncIterable<Chunk> | Iterable<Chunk>;
}

export interface SpooledBatch extends Batch {
  readonly spool: Spool;
}

export function spooledBatch(
  spools: Spools,
  spool: Spool,
  load: Load,
  { rows, bytes }: { rows: number; bytes: number },
): SpooledBatch {
  return {
    load,
    rows,
    bytes,
    spool,
    async *chunks() {
      for await (const frame of spools.read(spool)) yield { frame, bytes: decompressFrameSync(frame) };
    },
  };
}
