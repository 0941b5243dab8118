import type { CellFormat } from "../cache/cell-table.js";
import type { ByteReader, ByteWriter } from "../encoding/bytes.js";
import type { ItemCodec } from "../encoding/items.js";
import { readList } from "../encoding/keys.js";
import type { Lifetime } from "../encoding/records.js";
import { readTimes, unexpired, writeTimes } from "./times.js";

/**
 * One page of a B-tree. In a branch, `values` are the children's page numbers, each key but the first is the
 * least that its child may hold, and each time is that of the last write below.
 */
export interface TreeNode<K> {
  isLeaf: boolean;
  keys: K[];
  /** Absent while every key has the value `shared`, so that a set takes half the memory. */
  values: unknown[] | undefined;
  shared: unknown;
  times: number[] | undefined;
  /** In the root, the first page number that has never been used. */
  nextPage: number;
}

export interface KeyOrder<K> {
  compare(a: K, b: K): number;
  /** A copy that the tree can keep. */
  keep(key: K): K;
  write(out: ByteWriter, key: K): void;
  read(input: ByteReader): K;
}

/** Without a codec the tree is a set, whose values are all null. */
export function treeFormat<K, V>(
  order: KeyOrder<K>,
  codec: Pick<ItemCodec<V>, "read" | "write"> | undefined,
  lifetime: Lifetime | undefined,
): CellFormat<TreeNode<K>> {
  return {
    write(out, node) {
      out.byte(Number(node.isLeaf));
      out.varint(node.nextPage);
      out.varint(node.keys.length);
      for (const key of node.keys) order.write(out, key);
      for (let index = 0; index < node.keys.length; index++) {
        if (node.isLeaf) codec?.write(out, valueAt(node, index) as V);
        else out.varint(pageAt(node, index));
      }
      writeTimes(out, node.times);
    },
    read(input, stamp) {
      const isLeaf = input.byte() === 1;
      const nextPage = input.varint();
      const keys = readList(input, input.varint(), order.read);
      const readValue = (): unknown => (isLeaf ? (codec ? codec.read(input, stamp) : null) : input.varint());
      const values = readList(input, keys.length, readValue);
      const times = readTimes(input, stamp, keys.length, lifetime);
      return values.every((value) => Object.is(value, values[0]))
        ? { isLeaf, keys, values: undefined, shared: values[0], times, nextPage }
        : { isLeaf, keys, values, shared: undefined, times, nextPage };
    },
  };
}

/** The position of `key` among the sorted `keys` from `from` on, or the complement of where it would go. */
export function search<K>({ compare }: KeyOrder<K>, keys: readonly K[], from: number, key: K): number {
  let low = from;
  let high = keys.length;
  // The last is tried first, since times and sequence numbers mostly rise.
  for (let middle = high - 1; low < high; middle = (low + high) >> 1) {
    const other = keys[middle];
    // Two different numbers need no call.
    const order = (typeof other === "number" && typeof key === "number" && other - key) || compare(other, key);
    if (order === 0) return middle;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return ~low;
}

export function emptyLeaf<K>(timed: boolean): TreeNode<K> {
  return { isLeaf: true, keys: [], values: undefined, shared: undefined, times: timed ? [] : undefined, nextPage: 1 };
}

export function valueAt<K>({ values, shared }: TreeNode<K>, index: number): unknown {
  return values ? values[index] : shared;
}

export function pageAt<K>(branch: TreeNode<K>, index: number): number {
  return valueAt(branch, index) as number;
}

/** Gives the values one by one, unless `value` is the one that they share. */
function valuesBeside<K>(node: TreeNode<K>, value: unknown): unknown[] | undefined {
  if (node.values || Object.is(node.shared, value)) return node.values;
  node.values = node.keys.map(() => node.shared);
  node.shared = undefined;
  return node.values;
}

export function replaceAt<K>(node: TreeNode<K>, index: number, value: unknown, time: number): void {
  const values = valuesBeside(node, value);
  if (values) values[index] = value;
  if (node.times) node.times[index] = time;
}

export function insertAt<K>(node: TreeNode<K>, index: number, key: K, value: unknown, time: number): void {
  const { keys } = node;
  if (keys.length === 0 && !node.values) node.shared = value;
  const values = valuesBeside(node, value);
  // On arrays this short, a loop is several times quicker than splice.
  for (let at = keys.push(key) - 1; at > index; at--) keys[at] = keys[at - 1];
  keys[index] = key;
  if (values) {
    for (let at = values.push(value) - 1; at > index; at--) values[at] = values[at - 1];
    values[index] = value;
  }
  node.times?.splice(index, 0, time);
}

export function removeAt<K>(node: TreeNode<K>, index: number): void {
  if (index === 0) {
    node.keys.shift();
    node.values?.shift();
  } else {
    node.keys.splice(index, 1);
    node.values?.splice(index, 1);
  }
  node.times?.splice(index, 1);
}

/** Moves the entries from `index` on into a new node. */
export function splitAt<K>({ isLeaf, keys, values, shared, times }: TreeNode<K>, index: number): TreeNode<K> {
  return {
    isLeaf,
    keys: keys.splice(index),
    values: values?.splice(index),
    shared,
    times: times?.splice(index),
    nextPage: 0,
  };
}

/** The pages below a dropped child expire by themselves. */
export function dropExpired<K>(node: TreeNode<K>, lifetime: Lifetime, now: number): void {
  const times = node.times as number[];
  if (times.every((time) => time + lifetime.ttl > now)) return;
  node.keys = unexpired(node.keys, times, lifetime, now);
  node.values &&= unexpired(node.values, times, lifetime, now);
  node.times = unexpired(times, times, lifetime, now);
  if (node.keys.length === 0) node.isLeaf = true;
}
