import type { CellFormat, CellTable } from "../cache/cell-table.js";
import type { Key, ListTable } from "../contracts/keyed.js";
import { ByteReader } from "../encoding/bytes.js";
import type { ItemCodec } from "../encoding/items.js";
import { readList } from "../encoding/keys.js";
import type { Lifetime } from "../encoding/records.js";
import { readTimes, unexpired, writeTimes } from "./times.js";
import { detached } from "./value-table.js";

const PAGE_ITEMS = 64;
const TAIL = 0;

/** A list is its full pages from `first` up to `next`, and then its tail, which is page 0 and holds those numbers. */
export interface ListPage<V> {
  items: V[];
  times: number[] | undefined;
  first: number;
  next: number;
  /**
   * A full page that is encoded before anyone has read it keeps those bytes in place of its items. They take a
   * fraction of the memory, and many lists, such as one side of a join, are hardly ever read.
   */
  unread: boolean;
  encoded: Buffer | undefined;
}

type Codec<V> = Pick<ItemCodec<V>, "read" | "write">;

function pageOf<V>(items: V[], times: number[] | undefined, first: number, next: number, unread = false): ListPage<V> {
  return { items, times, first, next, unread, encoded: undefined };
}

function readItems<V>(input: ByteReader, codec: Codec<V>, stamp: number): V[] {
  return readList(input, input.varint(), () => codec.read(input, stamp));
}

export function listFormat<V>(codec: Codec<V>, lifetime: Lifetime | undefined): CellFormat<ListPage<V>> {
  return {
    write(out, page) {
      out.varint(page.first);
      out.varint(page.next);
      const start = out.length;
      if (page.encoded) out.copy(page.encoded, 0, page.encoded.length);
      else {
        out.varint(page.items.length);
        for (const item of page.items) codec.write(out, item);
      }
      if (page.unread && !page.encoded) {
        page.encoded = Buffer.allocUnsafeSlow(out.length - start);
        out.bytes.copy(page.encoded, 0, start, out.length);
        page.items = [];
      }
      writeTimes(out, page.times);
    },
    read(input, stamp) {
      const first = input.varint();
      const next = input.varint();
      const items = readItems(input, codec, stamp);
      return pageOf(items, readTimes(input, stamp, items.length, lifetime), first, next);
    },
  };
}

export class Lists<V> implements ListTable<V> {
  constructor(
    private readonly cells: CellTable<ListPage<V>>,
    private readonly codec: Codec<V>,
  ) {}

  append(key: Key, value: V, scope?: Key): void {
    const { cells } = this;
    const item = detached(value);
    let tail = cells.get(key, scope, TAIL);
    if (tail === undefined) {
      tail = pageOf([item], cells.lifetime && [cells.now()], 1, 1);
    } else {
      if (tail.times) this.dropExpired(tail, tail.times);
      if (tail.items.length === PAGE_ITEMS) this.turnPage(key, scope, tail);
      tail.items.push(item);
      tail.times?.push(cells.now());
    }
    cells.put(key, scope, TAIL, tail);
  }

  items(key: Key, scope?: Key): Iterable<V> {
    const tail = this.cells.get(key, scope, TAIL);
    if (tail === undefined) return [];
    const last = this.liveItems(tail);
    return tail.first === tail.next ? last : this.pagesThen(key, scope, tail.first, tail.next, last);
  }

  clear(key: Key, scope?: Key): void {
    const tail = this.cells.get(key, scope, TAIL);
    if (tail === undefined) return;
    this.cells.put(key, scope, TAIL, undefined);
    for (let page = tail.first; page < tail.next; page++) this.cells.put(key, scope, page, undefined);
  }

  private liveItems(page: ListPage<V>): V[] {
    if (page.encoded) {
      page.items = readItems(new ByteReader(page.encoded), this.codec, this.cells.setup.stamp);
      this.cells.grew();
    }
    page.encoded = undefined;
    page.unread = false;
    const { items, times } = page;
    const { lifetime } = this.cells;
    return lifetime && times ? unexpired(items, times, lifetime, this.cells.now()) : items.slice();
  }

  private *pagesThen(key: Key, scope: Key | undefined, first: number, next: number, last: V[]): Generator<V> {
    for (let number = first; number < next; number++) {
      const page = this.cells.get(key, scope, number);
      if (page) yield* this.liveItems(page);
      else if (!this.cells.lifetime && (this.cells.get(key, scope, TAIL)?.next ?? 0) < next) {
        throw new Error(
          `The list "${this.cells.setup.name}" was cleared while it was being read. Copy its items first.`,
        );
      }
    }
    yield* last;
  }

  private dropExpired(tail: ListPage<V>, times: number[]): void {
    const lifetime = this.cells.lifetime as Lifetime;
    const now = this.cells.now();
    if (times[0] + lifetime.ttl > now) return;
    tail.items = unexpired(tail.items, times, lifetime, now);
    tail.times = unexpired(times, times, lifetime, now);
  }

  private turnPage(key: Key, scope: Key | undefined, tail: ListPage<V>): void {
    const { cells } = this;
    // Expired pages go away by themselves.
    if (cells.lifetime) while (tail.first < tail.next && !cells.get(key, scope, tail.first)) tail.first++;
    cells.put(key, scope, tail.next++, pageOf(tail.items, tail.times, 0, 0, true));
    tail.items = [];
    tail.times &&= [];
  }
}
