import type { CellFormat, CellTable } from "../cache/cell-table.js";
import type { Key, ListTable } from "../contracts/keyed.js";
import { ByteReader, ByteWriter } from "../encoding/bytes.js";
import type { ItemCodec } from "../encoding/items.js";
import { readList } from "../encoding/keys.js";
import type { Lifetime } from "../encoding/records.js";
import { readTimes, unexpired, writeTimes } from "./times.js";
import { detached } from "./value-table.js";

const PAGE_ITEMS = 64;
const TAIL = 0;
/**
 * After this many appends with no read, items are encoded as they come. They then die young and take a fraction of
 * the memory, which suits the large side of a join.
 */
const UNREAD_APPENDS = 16;

/** A list is its full pages from `first` up to `next`, and then its tail, which is page 0 and holds those numbers. */
export interface ListPage<V> {
  items: V[];
  times: number[] | undefined;
  first: number;
  next: number;
  /** Appends since the list was last read. */
  unread: number;
  /** Holds `encodedCount` items in place of `items`. */
  encoded: ByteWriter | undefined;
  encodedCount: number;
}

type Codec<V> = Pick<ItemCodec<V>, "read" | "write">;

function pageOf<V>(items: V[], times: number[] | undefined, first: number, next: number): ListPage<V> {
  return { items, times, first, next, unread: 0, encoded: undefined, encodedCount: 0 };
}

export function listFormat<V>(codec: Codec<V>, lifetime: Lifetime | undefined): CellFormat<ListPage<V>> {
  return {
    write(out, page) {
      out.varint(page.first);
      out.varint(page.next);
      out.varint(page.items.length + page.encodedCount);
      if (page.encoded) out.copy(page.encoded.bytes, 0, page.encoded.length);
      for (const item of page.items) codec.write(out, item);
      writeTimes(out, page.times);
    },
    read(input, stamp) {
      const first = input.varint();
      const next = input.varint();
      const items = readList(input, input.varint(), () => codec.read(input, stamp));
      return pageOf(items, readTimes(input, stamp, items.length, lifetime), first, next);
    },
  };
}

function appendEncoded<V>(page: ListPage<V>, item: V, codec: Codec<V>): void {
  if (!page.encoded) {
    page.encoded = new ByteWriter();
    for (const earlier of page.items) codec.write(page.encoded, earlier);
    page.encodedCount = page.items.length;
    page.items = [];
  }
  codec.write(page.encoded, item);
  page.encodedCount++;
}

export class Lists<V> implements ListTable<V> {
  /** With a codec, items may be kept encoded. */
  constructor(
    private readonly cells: CellTable<ListPage<V>>,
    private readonly codec: Codec<V> | undefined,
  ) {}

  append(key: Key, value: V, scope?: Key): void {
    const { cells } = this;
    const item = detached(value);
    let tail = cells.get(key, scope, TAIL);
    if (tail === undefined) {
      tail = pageOf([item], cells.lifetime && [cells.now()], 1, 1);
    } else {
      if (tail.times) this.dropExpired(tail, tail.times);
      if (tail.items.length + tail.encodedCount === PAGE_ITEMS) this.turnPage(key, scope, tail);
      if (this.codec && !tail.times && ++tail.unread >= UNREAD_APPENDS) appendEncoded(tail, item, this.codec);
      else tail.items.push(item);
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

  private decode(page: ListPage<V>, encoded: ByteWriter): void {
    const { stamp } = this.cells.setup;
    const codec = this.codec as Codec<V>;
    page.items = readList(new ByteReader(encoded.view()), page.encodedCount, (input) => codec.read(input, stamp));
    page.encoded = undefined;
    page.encodedCount = 0;
    this.cells.grew();
  }

  private liveItems(page: ListPage<V>): V[] {
    if (page.encoded) this.decode(page, page.encoded);
    page.unread = 0;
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
    const full = pageOf(tail.items, tail.times, 0, 0);
    if (tail.encoded) {
      full.encoded = new ByteWriter(tail.encoded.length);
      full.encoded.copy(tail.encoded.bytes, 0, tail.encoded.length);
      full.encodedCount = tail.encodedCount;
      tail.encoded.length = tail.encodedCount = 0;
    }
    cells.put(key, scope, tail.next++, full);
    tail.items = [];
    tail.times &&= [];
  }
}
