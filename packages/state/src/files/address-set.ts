import { ByteWriter } from "../encoding/bytes.js";
import { mix } from "../keys/hash.js";

/** Each slot holds a hash, and the start and the end of its bytes. An empty slot ends at 0. */
const SLOT = 3;
const FIRST_SLOTS = 64;

/** A set of byte strings that allocates nothing per member. */
export class AddressSet {
  private readonly members = new ByteWriter();
  private slots = new Int32Array(FIRST_SLOTS * SLOT);
  private mask = FIRST_SLOTS - 1;
  private count = 0;

  /** Empties the set, and makes room for `expected` members. */
  reset(expected: number): void {
    const size = Math.max(FIRST_SLOTS, 2 ** Math.ceil(Math.log2(expected * 1.5)));
    if (size * SLOT > this.slots.length) this.slots = new Int32Array(size * SLOT);
    else this.slots.fill(0, 0, size * SLOT);
    this.mask = size - 1;
    this.members.length = 0;
    this.count = 0;
  }

  /** Returns false if the bytes were there already. */
  add(bytes: Buffer, start: number, end: number): boolean {
    const { slots, mask, members } = this;
    let hash = 0;
    for (let at = start; at < end; at++) hash = mix(hash, bytes[at]);
    let index = hash & mask;
    for (; slots[index * SLOT + 2] !== 0; index = (index + 1) & mask) {
      if (slots[index * SLOT] === hash && this.holdsAt(index * SLOT, bytes, start, end)) return false;
    }
    if (++this.count > mask) throw new RangeError("it holds more records than its index says");
    slots[index * SLOT] = hash;
    slots[index * SLOT + 1] = members.length;
    members.copy(bytes, start, end);
    slots[index * SLOT + 2] = members.length;
    return true;
  }

  private holdsAt(slot: number, bytes: Buffer, start: number, end: number): boolean {
    const stored = this.members.bytes;
    const shift = this.slots[slot + 1] - start;
    if (this.slots[slot + 2] - shift !== end) return false;
    for (let at = start; at < end; at++) if (stored[at + shift] !== bytes[at]) return false;
    return true;
  }
}
