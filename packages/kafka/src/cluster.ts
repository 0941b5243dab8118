import { PermanentError } from "#rows";
import type { Context } from "#runtime";
import { type KafkaClient, KafkaError, nameOf, type Partition, type Topic } from "./client/contract.js";
import { kafkaNetwork } from "./client/service.js";
import type { ConnectionSettings } from "./connection.js";
import { groupBy } from "./group-by.js";

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 1000;
const WARN_AFTER = 1000;
/** A new topic takes a moment to reach every broker. */
const NEW_TOPIC_PAUSES = [50, 150, 300, 500, 1000, 1000];

const GRANT = "Grant it to this user, or log in as another.";
/** The errors that a restart can't mend, each with its way out. */
const REMEDIES: Readonly<Record<string, string>> = {
  TLS: "Check the CA and the client's certificate, and that this port speaks TLS.",
  SASL_AUTHENTICATION_FAILED: "Check the user name and password, or the token.",
  UNSUPPORTED_SASL_MECHANISM: "Choose a mechanism that the broker has in sasl.enabled.mechanisms.",
  ILLEGAL_SASL_STATE: "This port takes no SASL login. Use the SASL listener's port, or no login.",
  TOPIC_AUTHORIZATION_FAILED: `A source needs Read on its topics, and a sink Write. ${GRANT}`,
  GROUP_AUTHORIZATION_FAILED: `It takes Read on the group. ${GRANT}`,
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED: `It takes Write on the transactional ids with the sink's prefix. ${GRANT}`,
  CLUSTER_AUTHORIZATION_FAILED: `It takes Write on a topic, or IdempotentWrite on the cluster. ${GRANT}`,
  INVALID_TRANSACTION_TIMEOUT:
    "Lower the sink's transaction timeout, or raise the broker's transaction.max.timeout.ms.",
  MESSAGE_TOO_LARGE: "Raise the topic's max.message.bytes, or lower the sink's batch size and record size to it.",
  RECORD_LIST_TOO_LARGE: "Raise the topic's segment.bytes, or lower the sink's batch size.",
  INVALID_RECORD: "If the topic is compacted, give every record a key.",
  INVALID_TIMESTAMP: "Check the records' timestamps against the topic's message.timestamp settings.",
  INVALID_TOPIC_EXCEPTION: "Choose another topic.",
  UNSUPPORTED_COMPRESSION_TYPE: "Choose another compression.",
};

/** A client with a memory of who leads each partition, and with patience. */
export class Cluster {
  private readonly topics = new Map<string, Topic>();
  private closed = false;
  private waiting = 0;

  constructor(
    readonly client: KafkaClient,
    readonly context: Context,
    private readonly settings: ConnectionSettings,
  ) {}

  static async open(settings: ConnectionSettings, context: Context): Promise<Cluster> {
    return new Cluster(await context.service(kafkaNetwork).connect(settings), context, settings);
  }

  /** Like `open`, for a cluster that closes when the attempt ends. */
  static async openForAttempt(settings: ConnectionSettings, context: Context): Promise<Cluster> {
    return (await Cluster.open(settings, context)).closingWithAttempt();
  }

  closingWithAttempt(): this {
    const { signal } = this.context;
    if (signal.aborted) this.close();
    else signal.addEventListener("abort", () => this.close(), { once: true });
    return this;
  }

  /** Repeats `attempt` while its error may pass. `what` follows "Can't" in messages. */
  async retrying<T>(what: string, attempt: () => Promise<T>, patience = this.settings.retryFor): Promise<T> {
    const { clock, log } = this.context;
    let failingSince: number | undefined;
    let warned = false;
    try {
      for (let pause = FIRST_PAUSE; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
        try {
          return await attempt();
        } catch (error) {
          if (!(error instanceof KafkaError) || this.closed) throw error;
          failingSince ??= clock.now();
          const failingFor = clock.now() - failingSince;
          if (!error.retriable || failingFor >= patience) throw this.explain(what, error);
          if (!warned && failingFor >= WARN_AFTER) {
            warned = true;
            // In an outage every partition fails, and one line says it all.
            if (this.waiting++ === 0) log.warn(`Can't ${what} yet, and will keep trying. ${error.message}`);
          }
          this.topics.clear();
          await this.context.sleep(pause * (0.5 + this.context.random()));
        }
      }
    } finally {
      if (warned) this.waiting--;
    }
  }

  /** Asks afresh, in one attempt. Without `names`, for every topic. */
  async describe(names: readonly string[] | undefined, create = false): Promise<Topic[]> {
    const topics = await this.client.topics(names, create);
    for (const topic of topics) this.topics.set(topic.name, topic);
    return topics;
  }

  /** Those of the topics that exist, or come to exist within a few seconds. */
  async find(names: readonly string[], create = false): Promise<Topic[]> {
    for (let tries = 0; ; tries++) {
      const found = await this.retrying(`look up ${names.join(", ")}`, () => this.describe(names, create));
      if (found.length === names.length || tries === NEW_TOPIC_PAUSES.length) return found;
      await this.context.sleep(NEW_TOPIC_PAUSES[tries]);
    }
  }

  async require(names: readonly string[], create = false): Promise<Topic[]> {
    const found = await this.find(names, create);
    const missing = names.find((name) => !found.some((topic) => topic.name === name));
    if (missing === undefined) return found;
    throw new PermanentError(`Kafka at ${this.address} has no topic "${missing}". Create it, or correct its name.`);
  }

  /** In one attempt, from memory where it can. */
  async locate(partition: Partition): Promise<{ node: number; epoch: number; topicId: string }> {
    const topic = this.topics.get(partition.topic) ?? (await this.describe([partition.topic]))[0];
    const leader = topic?.leaders[partition.partition];
    if (!leader) throw new KafkaError("UNKNOWN_TOPIC_OR_PARTITION", `There is no ${nameOf(partition)}.`, true);
    return { ...leader, topicId: topic.id };
  }

  async byLeader<T extends Partition>(partitions: readonly T[]): Promise<[number, T[]][]> {
    const leaders = new Map<T, number>();
    for (const partition of partitions) leaders.set(partition, (await this.locate(partition)).node);
    return [...groupBy(partitions, (partition) => leaders.get(partition) as number)];
  }

  /** In the order of `partitions`. */
  offsets(
    partitions: readonly Partition[],
    time: number | "earliest" | "latest",
    committedOnly = false,
  ): Promise<number[]> {
    return this.retrying("list offsets", async () => {
      const groups = await this.byLeader(partitions);
      const found = groups.map(([leader, group]) => this.client.offsets(leader, group, time, committedOnly));
      return inOrder(partitions, (await Promise.all(found)).flat());
    });
  }

  /** In the order of `partitions`, with -1 where the group has none. */
  groupOffsets(group: string, partitions: readonly Partition[]): Promise<number[]> {
    return this.retrying(`read the offsets of group "${group}"`, async () =>
      inOrder(partitions, await this.client.groupOffsets(group, partitions)),
    );
  }

  close(): void {
    this.closed = true;
    this.client.close();
  }

  private get address(): string {
    return this.settings.brokers.map(({ host, port }) => `${host}:${port}`).join(",");
  }

  private explain(what: string, error: KafkaError): Error {
    const message = `Can't ${what} on Kafka at ${this.address}. ${error.message}`;
    if (Object.hasOwn(REMEDIES, error.code)) return new PermanentError(`${message} ${REMEDIES[error.code]}`);
    const hint = " Check that the broker is up, is Kafka 3.1 or later, and takes these TLS and SASL settings.";
    return new KafkaError(error.code, error.code === "NETWORK" ? message + hint : message, false);
  }
}

function inOrder(partitions: readonly Partition[], found: readonly (Partition & { offset: number })[]): number[] {
  const offsets = new Map(found.map((one) => [nameOf(one), one.offset]));
  return partitions.map((partition) => {
    const offset = offsets.get(nameOf(partition));
    if (offset === undefined) throw new KafkaError("NETWORK", `The answer leaves out ${nameOf(partition)}.`, true);
    return offset;
  });
}
