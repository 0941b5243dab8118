/** Fetch and Produce, with record batches left as bytes: the library's own calls make several objects per record. */
import type { Connection, Reader, Writer } from "@platformatic/kafka";
import { groupBy } from "../group-by.js";
import type { Fetched, FetchRequest, OutgoingBatch, Partition, Produced } from "./contract.js";
import { errorOfCode } from "./errors.js";
import { library } from "./library.js";

const FETCH = { key: 1, version: 11 };
const PRODUCE = { key: 0, version: 8 };
const MAX_FETCH_BYTES = 16 << 20;
const ALL_REPLICAS = -1;
const NONE = -1;

function send<T>(connection: Connection, api: typeof FETCH, body: Writer, parse: (reader: Reader) => T): Promise<T> {
  return new Promise((resolve, reject) => {
    connection.send(
      api.key,
      api.version,
      () => body,
      (_id, _key, _version, reader) => parse(reader),
      false,
      false,
      (error, result) => (error ? reject(error) : resolve(result as T)),
    );
  });
}

function writeByTopic<T extends Partition>(writer: Writer, items: readonly T[], write: (item: T) => void): Writer {
  const topics = groupBy(items, ({ topic }) => topic);
  writer.appendInt32(topics.size);
  for (const [topic, partitions] of topics) {
    writer.appendString(topic, false).appendInt32(partitions.length);
    for (const item of partitions) {
      writer.appendInt32(item.partition);
      write(item);
    }
  }
  return writer;
}

function readList<T>(reader: Reader, read: () => T): T[] {
  return reader.readArray(read, false, false);
}

function readByTopic<T>(reader: Reader, read: (topic: string, partition: number) => T): T[] {
  return readList(reader, () => {
    const topic = reader.readString(false);
    return readList(reader, () => read(topic, reader.readInt32()));
  }).flat();
}

export function fetchBatches(connection: Connection, request: FetchRequest): Promise<Fetched[]> {
  const body = library.Writer.create()
    .appendInt32(NONE) // replica
    .appendInt32(request.wait)
    .appendInt32(1) // least bytes
    .appendInt32(MAX_FETCH_BYTES)
    .appendInt8(request.committedOnly ? 1 : 0)
    .appendInt32(0) // no session
    .appendInt32(NONE);
  writeByTopic(body, request.partitions, ({ leaderEpoch, offset }) => {
    body.appendInt32(leaderEpoch).appendInt64(BigInt(offset)).appendInt64(-1n).appendInt32(request.bytesPerPartition);
  })
    .appendInt32(0) // forgotten topics
    .appendString("", false); // rack
  return send(connection, FETCH, body, (reader) => {
    reader.skip(4); // throttle time
    const refusal = errorOfCode(reader.readInt16());
    if (refusal) throw refusal;
    reader.skip(4); // session
    return readByTopic(reader, (topic, partition) => {
      const error = errorOfCode(reader.readInt16());
      const highWatermark = Number(reader.readInt64());
      const lastStable = Number(reader.readInt64());
      reader.skip(8); // log start
      const aborted = readList(reader, () => ({
        producerId: Number(reader.readInt64()),
        firstOffset: Number(reader.readInt64()),
      }));
      reader.skip(4); // preferred replica
      const end = request.committedOnly ? lastStable : highWatermark;
      return { topic, partition, error, end, aborted, bytes: reader.readBytes(false) };
    });
  });
}

export function produceBatches(
  connection: Connection,
  transactionalId: string | null,
  timeout: number,
  batches: readonly OutgoingBatch[],
): Promise<Produced[]> {
  const body = library.Writer.create()
    .appendString(transactionalId, false)
    .appendInt16(ALL_REPLICAS)
    .appendInt32(timeout);
  writeByTopic(body, batches, ({ bytes }) => body.appendBytes(bytes, false));
  return send(connection, PRODUCE, body, (reader) =>
    readByTopic(reader, (topic, partition) => {
      const code = reader.readInt16();
      const offset = Number(reader.readInt64());
      reader.skip(16); // append time and log start
      const [recordError] = readList(reader, () => reader.skip(4).readNullableString(false));
      const message = reader.readNullableString(false);
      return { topic, partition, offset, error: errorOfCode(code, recordError ?? message) };
    }),
  );
}
