import { cellHash } from "../cache/cell-index.js";
import type { Spill } from "../cache/spill.js";
import type { Storage } from "../contracts/storage.js";
import { RecordCursor } from "../encoding/records.js";
import type { FilePart, StoredTable } from "../files/layout.js";
import { mergeParts } from "../files/merge.js";
import type { Section } from "../files/state-file.js";
import { hashKey } from "../keys/hash.js";

const BATCH_SIZE = 1 << 20;
const RECORD_MEMORY = 160;
/** How many times larger a record is once decoded. Pages hold many small things, and so grow the most. */
const VALUE_GROWTH = 3;
const PAGE_GROWTH = 8;

/** A restored table that waits for its operator to declare it, since only then can its values be decoded. */
export interface RestoredTable {
  readonly stored: StoredTable;
  readonly tableNumber: number;
  /** Its records, unless they went to the working store. */
  readonly sections: Section[];
  spilled: boolean;
}

/** A generous guess at the cache that the records of `parts` would fill. */
export function memoryToRestore(parts: readonly FilePart[], tables: ReadonlyMap<string, RestoredTable>): number {
  let size = 0;
  for (const { table, length, records } of parts.flatMap((part) => part.sections)) {
    const growth = tables.get(table)?.stored.kind === "value" ? VALUE_GROWTH : PAGE_GROWTH;
    size += length * growth + records * RECORD_MEMORY;
  }
  return size;
}

/** Reads every record, so that damage shows before the job starts. `spill` takes them if they don't fit the cache. */
export async function restoreTables(
  storage: Storage,
  parts: readonly FilePart[],
  tables: ReadonlyMap<string, RestoredTable>,
  spill: Spill | undefined,
): Promise<void> {
  const sections = mergeParts(storage, parts, { keepDeletions: false });
  const tableOf = (section: Section): RestoredTable => tables.get(section.table) as RestoredTable;
  if (!spill) {
    for await (const section of sections) tableOf(section).sections.push(section);
    return;
  }
  let batch = await spill.batch();
  let size = 0;
  let committing: Promise<void> | undefined;
  for await (const section of sections) {
    const table = tableOf(section);
    table.spilled = true;
    for (const cursor = new RecordCursor(section.bytes); cursor.next(); ) {
      const { key, scope, page } = cursor.address();
      spill.write(batch, table.tableNumber, section.group, cellHash(hashKey(key), scope, page), cursor);
    }
    size += section.bytes.length;
    if (size < BATCH_SIZE) continue;
    // One batch is filled while the one before it is written.
    await committing;
    committing = batch.commit();
    committing.catch(() => {});
    batch = await spill.batch();
    size = 0;
  }
  await committing;
  await batch.commit();
}
