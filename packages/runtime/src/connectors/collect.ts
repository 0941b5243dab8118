import { valueCodec } from "#rows";
import type { Sink, SpoolWriter } from "../contracts/sink.js";

export interface Collected<T> extends Sink<T, null> {
  /** The records committed so far in this process. For a changelog, call `changes()` first to keep their kinds. */
  readonly records: T[];
}

/** Gathers records in an array, exactly once through restarts. They appear when their checkpoint commits. */
export function collect<T = unknown>(): Collected<T> {
  const records: T[] = [];
  const committed = new Set<string>();
  return {
    name: "collect",
    guarantee: "exactly-once",
    records,
    openWriter({ spools }) {
      let spool: SpoolWriter | undefined;
      return {
        async write(rows) {
          const chunk = Uint8Array.from(valueCodec.encode(rows));
          spool ??= await spools.create();
          await spool.append(chunk);
        },
        async prepare() {
          const staged = await spool?.finish();
          spool = undefined;
          return staged && [{ handle: null, spools: [staged] }];
        },
        close: () => spool?.discard(),
      };
    },
    openCommitter: ({ spools, identity }) => ({
      async commit({ spools: staged = [] }) {
        for (const spool of staged) {
          const batches: T[][] = [];
          for await (const chunk of spools.read(spool)) batches.push(valueCodec.decode(chunk) as T[]);
          if (committed.has(`${identity}/${spool.name}`)) continue;
          committed.add(`${identity}/${spool.name}`);
          for (const record of batches.flat()) records.push(record);
        }
      },
    }),
  };
}
