/** In a table with a TTL, a page holds the time at which each of its items was written. */
import type { ByteReader, ByteWriter } from "../encoding/bytes.js";
import { readList, readNumber, writeNumber } from "../encoding/keys.js";
import { isTimed, type Lifetime } from "../encoding/records.js";

export function writeTimes(out: ByteWriter, times: readonly number[] | undefined): void {
  if (times) for (const time of times) writeNumber(out, time);
}

export function readTimes(
  input: ByteReader,
  stamp: number,
  count: number,
  lifetime: Lifetime | undefined,
): number[] | undefined {
  const stored = isTimed(stamp) ? readList(input, count, readNumber) : undefined;
  return lifetime && (stored ?? new Array<number>(count).fill(lifetime.since));
}

/** Those of `items` whose time is still running. */
export function unexpired<T>(items: readonly T[], times: readonly number[], lifetime: Lifetime, now: number): T[] {
  return items.filter((_, index) => times[index] + lifetime.ttl > now);
}
