import { RecordError } from "#rows";
import type { WriterContext } from "#runtime";
import type { OutgoingBatch } from "../client/contract.js";
import type { Cluster } from "../cluster.js";
import { isTopicName } from "../connection.js";
import { BatchBuilder, contentSize, type RecordContent } from "../records/batch-builder.js";
import type { Codec } from "../records/codecs.js";
import { partitionOfKey } from "../records/partitioner.js";
import type { WriteSettings } from "./options.js";

export interface OutgoingRecord extends RecordContent {
  readonly topic: string;
  readonly partition?: number | undefined;
  /** In milliseconds. Defaults to now. */
  readonly timestamp?: number | undefined;
}

/** More than a record's own length, attributes and deltas can take. */
const RECORD_OVERHEAD = 24;

/** Records on their way out, by partition. */
export class Outbox {
  /** Bytes held, before compression. */
  size = 0;
  private readonly builders = new Map<string, (BatchBuilder | undefined)[]>();
  private readonly sealed: OutgoingBatch[] = [];
  /** Picks the partition of a record with no key. */
  private turn: number;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: WriteSettings,
    private readonly codec: Codec,
    private readonly context: WriterContext,
  ) {
    this.turn = context.worker;
  }

  /** Whether the record's topic must be looked up before it is added. */
  needsLookUp({ topic, partition = 0 }: OutgoingRecord): boolean {
    return partition >= (this.builders.get(topic)?.length ?? 0) || !this.builders.has(topic);
  }

  /** Learns how many partitions the topics have now. Without `names`, for every topic written to so far. */
  async lookUp(names: readonly string[] = [...this.builders.keys()]): Promise<void> {
    const valid = names.filter(isTopicName);
    if (valid.length === 0) return;
    for (const { name, leaders } of await this.cluster.require(valid, true)) {
      const builders = this.builders.get(name) ?? [];
      builders.length = Math.max(builders.length, leaders.length);
      this.builders.set(name, builders);
    }
  }

  /** Copies the record, or throws a `RecordError` that says why Kafka wouldn't take it. */
  add(record: OutgoingRecord, now: number): void {
    const { topic, timestamp = now } = record;
    const builders = this.builders.get(topic);
    if (!builders) throw new RecordError(`${JSON.stringify(topic)} is not a valid name for a Kafka topic.`);
    const partition = record.partition ?? this.choosePartition(record.key, builders.length);
    if (!(Number.isInteger(partition) && partition >= 0 && partition < builders.length)) {
      throw new RecordError(`The topic "${topic}" has partitions 0 to ${builders.length - 1}, but no ${partition}.`);
    }
    if (!(Number.isInteger(timestamp) && timestamp >= 0 && timestamp < 2 ** 52)) {
      throw new RecordError(`A Kafka timestamp counts whole milliseconds from 1970, so it can't be ${timestamp}.`);
    }
    const size = contentSize(record);
    const { batchBytes, maxRecordBytes } = this.settings;
    if (size + RECORD_OVERHEAD > maxRecordBytes) {
      throw new RecordError(
        `The record takes ${size + RECORD_OVERHEAD} bytes, over the limit of ${maxRecordBytes}. Raise maxRecordBytes (in SQL, 'properties.max.request.size') and the topic's max.message.bytes.`,
      );
    }
    builders[partition] ??= new BatchBuilder();
    const builder = builders[partition];
    if (builder.size + size + RECORD_OVERHEAD > batchBytes) this.seal(topic, partition, builder);
    builder.append(record, size, timestamp);
    this.size += size + RECORD_OVERHEAD;
  }

  /** Between two of these calls, records with no key share a partition, which makes for larger batches. */
  nextTurn(): void {
    if (this.settings.partitioner === "default") this.turn++;
  }

  /** Everything held, with each partition's batches in order. */
  take(): OutgoingBatch[] {
    for (const [topic, builders] of this.builders) {
      for (const [partition, builder] of builders.entries()) if (builder) this.seal(topic, partition, builder);
    }
    this.size = 0;
    return this.sealed.splice(0);
  }

  private choosePartition(key: Uint8Array | null, count: number): number {
    const { partitioner } = this.settings;
    if (partitioner === "fixed") return this.context.worker % count;
    if (key !== null) return partitionOfKey(key, count);
    return (partitioner === "round-robin" ? this.turn++ : this.turn) % count;
  }

  private seal(topic: string, partition: number, builder: BatchBuilder): void {
    if (builder.size > 0)
      this.sealed.push({ topic, partition, bytes: builder.seal(this.settings.compression, this.codec) });
  }
}
