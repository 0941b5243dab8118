import { messageOf, PermanentError, type ValueCodec, valueCodec } from "#rows";
import type { Key, TableOptions } from "../contracts/keyed.js";
import type { ByteReader, ByteWriter } from "./bytes.js";
import { readKey, writeKey } from "./keys.js";
import { hasCustomCodec, versionOf } from "./records.js";

/** Not the tag of any key. */
const ANY_VALUE = 0xff;

function isPlain(value: unknown): boolean {
  return typeof value === "string" || (typeof value === "number" && !Object.is(value, -0)) || value === null;
}

/** Counters, texts and flat accumulators are stored as keys are, which is several times quicker. */
function isKeyLike(value: unknown): value is Key {
  if (!Array.isArray(value)) return isPlain(value);
  for (let index = 0; index < value.length; index++) if (!isPlain(value[index])) return false;
  return Object.getPrototypeOf(value) === Array.prototype;
}

/** A value as it was stored, whatever its version. One in a custom codec is a copy of its bytes. */
export function readStoredItem(input: ByteReader, stamp: number): unknown {
  if (hasCustomCodec(stamp)) return new Uint8Array(input.sized());
  if (input.bytes[input.at] !== ANY_VALUE) return readKey(input);
  input.skip(1);
  return valueCodec.decode(input.sized());
}

export type ItemReader<V> = (input: ByteReader, stamp: number) => V;

/** Writes the values of one table, and reads them from any version. */
export class ItemCodec<V> {
  readonly version: number;
  readonly custom: ValueCodec<V> | undefined;

  constructor(
    private readonly table: string,
    private readonly options: TableOptions<V>,
  ) {
    this.version = options.version ?? 1;
    this.custom = options.codec === valueCodec ? undefined : options.codec;
  }

  write(out: ByteWriter, value: V): void {
    if (this.custom) {
      out.sized(this.custom.encode(value));
    } else if (isKeyLike(value)) {
      writeKey(out, value, true);
    } else {
      out.byte(ANY_VALUE);
      out.sized(valueCodec.encode(value));
    }
  }

  readonly read: ItemReader<V> = (input, stamp) => {
    const version = versionOf(stamp);
    if (version !== this.version) return this.migrate(readStoredItem(input, stamp), version);
    return this.custom && hasCustomCodec(stamp)
      ? this.custom.decode(input.sized())
      : (readStoredItem(input, stamp) as V);
  };

  private migrate(stored: unknown, version: number): V {
    try {
      if (!this.options.migrate) throw new Error("the state has no migrate function");
      return this.options.migrate(stored, version);
    } catch (error) {
      throw new PermanentError(
        `The state "${this.table}" can't be migrated from version ${version} to ${this.version}: ${messageOf(error)}. Mend its migrate function and run the same command again.`,
        { cause: error },
      );
    }
  }
}
