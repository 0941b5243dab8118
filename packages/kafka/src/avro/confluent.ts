/** Confluent's framing: a zero byte, the schema's id in four bytes, then the Avro value. */
import { type Converter, InvalidJobError, messageOf, RecordError, type RowType } from "#rows";
import type { Context } from "#runtime";
import { type MessageReader, type MessageWriter, oneByOne, skippingNulls } from "../formats/messages.js";
import { fromAvro } from "./from-avro.js";
import type { SchemaRegistry } from "./registry.js";
import { toAvro } from "./to-avro.js";
import { type AvroType, parseSchemas, schemaOf } from "./types.js";

const HEADER_SIZE = 5;

type Decode = (body: Buffer) => unknown;

function idAt(bytes: Buffer, start: number, end: number): number | undefined {
  return end - start >= HEADER_SIZE && bytes[start] === 0 ? bytes.readUInt32BE(start + 1) : undefined;
}

function parseOr(texts: readonly string[], refuse: (problem: string) => Error): AvroType {
  try {
    return parseSchemas(texts);
  } catch (error) {
    throw refuse(messageOf(error));
  }
}

/** `finish` is given each compact row. */
export function confluentReader<T>(
  registry: SchemaRegistry,
  type: RowType,
  finish: Converter,
  context: Context,
): MessageReader<T> {
  const known = new Map<number, Decode>();

  async function load(id: number): Promise<Decode> {
    const texts = await registry.schemasOf(id, context);
    const source = parseOr(texts, (problem) => new RecordError(`The record's schema, ${id}, is not valid: ${problem}`));
    const convert = fromAvro(source, { ...type, nullable: false });
    return (body) => {
      let value: unknown;
      try {
        value = source.fromBuffer(body);
      } catch (error) {
        throw new RecordError(`The record doesn't match its Avro schema, ${id}: ${messageOf(error)}.`);
      }
      return finish(convert(value));
    };
  }

  return skippingNulls(async (bytes, starts, ends) => {
    // Not remembered for longer, since a schema may reach this registry late.
    const unusable = new Map<number | undefined, RecordError>();
    for (const id of new Set(starts.map((start, index) => idAt(bytes, start, ends[index])))) {
      try {
        if (id === undefined)
          throw new RecordError(
            "The record doesn't begin with a zero byte and a schema's id, so it is not a registry's Avro.",
          );
        if (!known.has(id)) known.set(id, await load(id));
      } catch (error) {
        if (!(error instanceof RecordError)) throw error;
        unusable.set(id, error);
      }
    }
    return oneByOne<T>((found, rows) => {
      const message = found as Buffer;
      const id = idAt(message, 0, message.length);
      const decode = known.get(id as number);
      if (!decode) throw unusable.get(id);
      rows.push(decode(message.subarray(HEADER_SIZE)) as T);
    })(bytes, starts, ends);
  });
}

/** Registers `schema`, or one made from `type`, and writes compact rows. */
export async function confluentWriter(
  registry: SchemaRegistry,
  type: RowType,
  subject: string,
  schema: string | undefined,
  context: Context,
): Promise<MessageWriter<unknown>> {
  const text = schema ?? JSON.stringify(schemaOf(type));
  const target = parseOr([text], (problem) => new InvalidJobError(`The Avro schema is not valid: ${problem}`));
  const convert = toAvro(target, type);
  const header = Buffer.alloc(HEADER_SIZE);
  header.writeUInt32BE(await registry.register(subject, text, context), 1);
  return (row) => Buffer.concat([header, target.toBuffer(convert(row))]);
}
