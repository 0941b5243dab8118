import type { KeyValue } from "../expr/index.js";

interface Entry<V> {
  readonly key: KeyValue;
  readonly value: V;
  readonly next: Entry<V> | undefined;
}

function hashOf(key: KeyValue): number {
  if (typeof key === "number") return (key | 0) ^ ((key * 1024) | 0) ^ ((key / 2 ** 32) | 0);
  if (typeof key === "bigint") return Number(BigInt.asIntN(32, key));
  if (key === null || typeof key === "boolean") return key ? 1 : 0;
  let hash = key.length;
  if (typeof key === "string") for (let at = 0; at < key.length; at++) hash = (hash * 31 + key.charCodeAt(at)) | 0;
  else for (let at = 0; at < key.length; at++) hash = (Math.imul(hash, 0x9e3779b1) + hashOf(key[at])) | 0;
  return hash;
}

export function sameKey(a: KeyValue, b: KeyValue): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return Object.is(a, b);
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (!sameKey(a[at], b[at])) return false;
  return true;
}

/** A map in memory whose keys are equal by value. It builds no string for a key of several columns. */
export class KeyMap<V> {
  /** In the order in which they were added. */
  readonly values: V[] = [];
  private readonly scalars = new Map<KeyValue, V>();
  private readonly composites = new Map<number, Entry<V>>();

  get(key: KeyValue): V | undefined {
    if (typeof key !== "object") return this.scalars.get(key);
    let entry = this.composites.get(hashOf(key));
    while (entry && !sameKey(entry.key, key)) entry = entry.next;
    return entry?.value;
  }

  /** The key must be new. */
  add(key: KeyValue, value: V): V {
    if (typeof key !== "object") this.scalars.set(key, value);
    else {
      const hash = hashOf(key);
      this.composites.set(hash, { key, value, next: this.composites.get(hash) });
    }
    this.values.push(value);
    return value;
  }
}
