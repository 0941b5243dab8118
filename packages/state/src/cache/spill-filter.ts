import { mix } from "../keys/hash.js";

const FEWEST_WORDS = 16;
const MOST_WORDS = 1 << 26;

function bitsOf(hash: number): number {
  return (1 << hash) | (1 << (hash >>> 5)) | (1 << (hash >>> 10)) | (1 << (hash >>> 15));
}

/**
 * A Bloom filter of the cells that were ever spilled, so that a new key costs no call into the working store.
 * All of a cell's bits lie in one word. When it fills up it only stops helping.
 */
export class SpillFilter {
  private readonly words: Int32Array;

  /** `size` is in bytes. */
  constructor(size: number) {
    this.words = new Int32Array(Math.min(MOST_WORDS, Math.max(FEWEST_WORDS, 2 ** Math.floor(Math.log2(size / 4)))));
  }

  add(table: number, hash: number): void {
    const mixed = mix(hash, table);
    this.words[mixed & (this.words.length - 1)] |= bitsOf(mix(mixed, 1));
  }

  mayHold(table: number, hash: number): boolean {
    const mixed = mix(hash, table);
    const bits = bitsOf(mix(mixed, 1));
    return (this.words[mixed & (this.words.length - 1)] & bits) === bits;
  }
}
