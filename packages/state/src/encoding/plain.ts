/**
 * A direct encoding of what most state is made of: arrays and plain objects of numbers, strings, booleans and null.
 * It is several times quicker than the codec for any value, and a checkpoint pauses the job for as long as it runs.
 */
import type { ByteReader, ByteWriter } from "./bytes.js";
import { readKey, readList, writeKey } from "./keys.js";

/** Not the tags of any key. */
const ARRAY = 0xfd;
const OBJECT = 0xfe;
const DEEPEST = 8;
const NAMES_KEPT = 256;

function writeArray(out: ByteWriter, items: readonly unknown[], depth: number): boolean {
  out.byte(ARRAY);
  out.varint(items.length);
  for (let index = 0; index < items.length; index++) if (!writePlain(out, items[index], depth)) return false;
  return true;
}

/** Each field is the length of its name plus one, the name and the value. A zero ends them. */
function writeObject(out: ByteWriter, fields: Record<string, unknown>, depth: number): boolean {
  out.byte(OBJECT);
  for (const name in fields) {
    out.varint(name.length + 1);
    if (name === "__proto__" || !out.latin1(name) || !writePlain(out, fields[name], depth)) return false;
  }
  out.byte(0);
  return true;
}

/** Returns false, with part of it written, if `value` holds anything else. */
export function writePlain(out: ByteWriter, value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) {
    if (typeof value === "function" || typeof value === "symbol" || Object.is(value, -0)) return false;
    writeKey(out, value as string | number | bigint | boolean | null | undefined, true);
    return true;
  }
  if (depth === DEEPEST) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return writeObject(out, value as Record<string, unknown>, depth + 1);
  return prototype === Array.prototype && writeArray(out, value as unknown[], depth + 1);
}

/** Field names that were read before. A new string would have to be interned before it could name a property. */
const names = new Array<string>(NAMES_KEPT).fill("");

function readName(input: ByteReader, length: number): string {
  const { bytes, at } = input;
  const slot = (length * 31 + bytes[at] * 7 + bytes[at + length - 1]) & (NAMES_KEPT - 1);
  const known = names[slot];
  let same = 0;
  while (same < length && known.charCodeAt(same) === bytes[at + same]) same++;
  if (same === length && known.length === length) input.skip(length);
  else names[slot] = input.latin1(length);
  return names[slot];
}

export function readPlain(input: ByteReader): unknown {
  const tag = input.bytes[input.at];
  if (tag !== ARRAY && tag !== OBJECT) return readKey(input);
  input.skip(1);
  if (tag === ARRAY) return readList(input, input.varint(), readPlain);
  const fields: Record<string, unknown> = {};
  for (let length = input.varint(); length > 0; length = input.varint()) {
    fields[readName(input, length - 1)] = readPlain(input);
  }
  return fields;
}
