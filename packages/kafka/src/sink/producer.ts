import {
  hasCode,
  KafkaError,
  nameOf,
  type OutgoingBatch,
  type PartitionOffset,
  type ProducerId,
  type Transaction,
} from "../client/contract.js";
import type { Cluster } from "../cluster.js";
import { groupBy } from "../group-by.js";
import { signBatch } from "../records/batch-builder.js";
import { type Crc32c, loadCrc32c } from "../records/codecs.js";
import { VERSION } from "../stored.js";
import type { KafkaHandle } from "./staged.js";

/**
 * One transaction, or without a transactional id, one idempotent session. Batches are numbered, so the broker drops
 * one that is sent again after a lost reply. Calls must not overlap, and after a failure it is of no more use.
 */
export class Producer {
  private readonly sequences = new Map<string, number>();
  private witness: PartitionOffset | undefined;

  private constructor(
    private readonly cluster: Cluster,
    private readonly id: ProducerId,
    readonly transaction: Transaction | undefined,
    private readonly crc32c: Crc32c,
  ) {}

  static async open(cluster: Cluster, transactionalId: string | null, timeout: number): Promise<Producer> {
    const id = await cluster.retrying("start a producer", () => cluster.client.initProducer(transactionalId, timeout));
    const transaction = transactionalId === null ? undefined : { transactionalId, ...id };
    return new Producer(cluster, id, transaction, await loadCrc32c());
  }

  /** Resolves once every batch is on all its replicas, each partition's in the order given. */
  async send(batches: readonly OutgoingBatch[]): Promise<void> {
    const { cluster, transaction } = this;
    const queues = [...groupBy(batches, nameOf).values()];
    const added = queues.map(([first]) => first).filter((first) => !this.sequences.has(nameOf(first)));
    if (transaction && added.length > 0) {
      await cluster.retrying("add partitions to a transaction", () => cluster.client.addPartitions(transaction, added));
    }
    for (const batch of batches) {
      const name = nameOf(batch);
      const next = signBatch(
        batch.bytes,
        this.id,
        this.sequences.get(name) ?? 0,
        transaction !== undefined,
        this.crc32c,
      );
      this.sequences.set(name, next);
    }
    for (let left = queues; left.length > 0; left = left.filter((queue) => queue.length > 0)) {
      await this.deliver(left.map((queue) => queue.shift() as OutgoingBatch));
    }
  }

  /** For a transaction that has sent something. */
  handle(checkpoint: number): KafkaHandle {
    return {
      version: VERSION,
      checkpoint,
      ...(this.transaction as Transaction),
      witness: this.witness as PartitionOffset,
    };
  }

  /** Takes one batch for each partition. */
  private async deliver(batches: readonly OutgoingBatch[]): Promise<void> {
    const unsent = new Map(batches.map((batch) => [nameOf(batch), batch]));
    const topics = [...new Set(batches.map(({ topic }) => topic))].join(", ");
    await this.cluster.retrying(`write to ${topics}`, async () => {
      const groups = await this.cluster.byLeader([...unsent.values()]);
      // All must end before any is repeated.
      const outcomes = await Promise.allSettled(groups.map(([leader, group]) => this.request(leader, group, unsent)));
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
      if (unsent.size > 0) throw new KafkaError("NETWORK", "The answer leaves out a partition.", true);
    });
  }

  private async request(leader: number, batches: OutgoingBatch[], unsent: Map<string, OutgoingBatch>): Promise<void> {
    const answers = await this.cluster.client.produce(leader, this.transaction?.transactionalId ?? null, batches);
    let failure: KafkaError | undefined;
    for (const { error, ...written } of answers) {
      if (error && !hasCode(error, "DUPLICATE_SEQUENCE_NUMBER")) failure ??= error;
      else {
        unsent.delete(nameOf(written));
        if (!error || !this.witness) this.witness = written;
      }
    }
    if (failure) throw failure;
  }
}
