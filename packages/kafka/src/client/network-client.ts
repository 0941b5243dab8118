import type { Connection, metadataV12 } from "@platformatic/kafka";
import { groupBy } from "../group-by.js";
import { Connections, type Lane } from "./connections.js";
import {
  type Address,
  type ClientSettings,
  type Fetched,
  type FetchRequest,
  hasCode,
  type KafkaClient,
  KafkaError,
  type OutgoingBatch,
  type Partition,
  type PartitionOffset,
  type Produced,
  type ProducerId,
  type Topic,
  type Transaction,
} from "./contract.js";
import { errorOfCode } from "./errors.js";
import { library } from "./library.js";
import { fetchBatches, produceBatches } from "./record-apis.js";

type Call<T> = (connection: Connection) => Promise<T>;

const COORDINATOR = { group: 0, transaction: 1 } as const;
const SPECIAL_TIME = { latest: -1, earliest: -2 } as const;
const NONE = -1;
/** The library's type spells the states in capitals, which brokers don't recognise. */
const ONGOING = "Ongoing" as "ONGOING";

function byTopic<T extends Partition, R>(
  items: readonly T[],
  map: (item: T) => R,
): { name: string; partitions: R[] }[] {
  return [...groupBy(items, ({ topic }) => topic)].map(([name, group]) => ({ name, partitions: group.map(map) }));
}

/**
 * Speaks to real brokers through the library's connections and protocol calls, in versions that Kafka 3.1 and later
 * all take. With these versions, ending a transaction keeps the producer's epoch, so a commit can be repeated.
 */
export class NetworkClient implements KafkaClient {
  private readonly connections: Connections;
  private readonly coordinators = new Map<string, Address>();
  private nodes = new Map<number, Address>();
  private turn = 0;

  constructor(private readonly settings: ClientSettings) {
    this.connections = new Connections(settings);
  }

  async topics(names: readonly string[] | undefined, create: boolean): Promise<Topic[]> {
    const response = await this.onAnyBroker((connection) =>
      library.metadataV12.api.async(connection, names ? [...names] : null, create, false).catch((error) => {
        // One topic or partition in trouble must not hide the rest.
        if (error instanceof library.ResponseError) return error.response as metadataV12.MetadataResponse;
        throw error;
      }),
    );
    this.nodes = new Map(response.brokers.map((broker) => [broker.nodeId, broker]));
    return response.topics.flatMap(({ errorCode, name, topicId, isInternal, partitions }) => {
      const error = errorOfCode(errorCode);
      if (hasCode(error, "UNKNOWN_TOPIC_OR_PARTITION")) return [];
      if (error) throw error;
      const leaders = partitions
        .sort((a, b) => a.partitionIndex - b.partitionIndex)
        .map(({ leaderId, leaderEpoch }) => ({ node: leaderId, epoch: leaderEpoch }));
      return [{ name: name as string, id: topicId, internal: isInternal, leaders }];
    });
  }

  async offsets(
    leader: number,
    partitions: readonly Partition[],
    time: number | "earliest" | "latest",
    committedOnly: boolean,
  ): Promise<PartitionOffset[]> {
    const timestamp = BigInt(typeof time === "number" ? time : SPECIAL_TIME[time]);
    const asked = byTopic(partitions, (one) => ({
      partitionIndex: one.partition,
      currentLeaderEpoch: NONE,
      timestamp,
    }));
    const { topics } = await this.onNode(leader, "control", (connection) =>
      library.listOffsetsV5.api.async(connection, NONE, committedOnly ? 1 : 0, asked),
    );
    return topics.flatMap(({ name, partitions }) =>
      partitions.map((one) => ({ topic: name, partition: one.partitionIndex, offset: Number(one.offset) })),
    );
  }

  fetch(leader: number, request: FetchRequest): Promise<Fetched[]> {
    return this.onNode(leader, request.wait > 0 ? "waiting" : "records", (to) => fetchBatches(to, request));
  }

  produce(leader: number, transactionalId: string | null, batches: readonly OutgoingBatch[]): Promise<Produced[]> {
    const { requestTimeout } = this.settings;
    return this.onNode(leader, "records", (to) => produceBatches(to, transactionalId, requestTimeout, batches));
  }

  async groupOffsets(groupId: string, partitions: readonly Partition[]): Promise<PartitionOffset[]> {
    const topics = byTopic(partitions, (one) => one.partition).map((topic) => ({
      name: topic.name,
      partitionIndexes: topic.partitions,
    }));
    const { groups } = await this.onCoordinator("group", groupId, (connection) =>
      library.offsetFetchV8.api.async(connection, [{ groupId, memberEpoch: NONE, topics }], true),
    );
    return groups[0].topics.flatMap(({ name, partitions }) =>
      partitions.map((one) => ({ topic: name, partition: one.partitionIndex, offset: Number(one.committedOffset) })),
    );
  }

  async commitOffsets(group: string, offsets: readonly PartitionOffset[]): Promise<void> {
    const topics = byTopic(offsets, ({ partition, offset }) => ({
      partitionIndex: partition,
      committedOffset: BigInt(offset),
      committedLeaderEpoch: NONE,
      committedMetadata: "",
    }));
    await this.onCoordinator("group", group, (to) =>
      library.offsetCommitV8.api.async(to, group, NONE, "", null, topics),
    );
  }

  async initProducer(transactionalId: string | null, timeout: number): Promise<ProducerId> {
    const call = (to: Connection) => library.initProducerIdV4.api.async(to, transactionalId, timeout, -1n, NONE);
    const { producerId, producerEpoch } = await (transactionalId === null
      ? this.onAnyBroker(call)
      : this.onCoordinator("transaction", transactionalId, call));
    return { producerId: Number(producerId), producerEpoch };
  }

  async addPartitions(transaction: Transaction, partitions: readonly Partition[]): Promise<void> {
    const { transactionalId, producerId, producerEpoch } = transaction;
    const topics = byTopic(partitions, (one) => one.partition);
    const request = { transactionalId, producerId: BigInt(producerId), producerEpoch, verifyOnly: false, topics };
    await this.onCoordinator("transaction", transactionalId, (to) =>
      library.addPartitionsToTxnV3.api.async(to, [request]),
    );
  }

  async endTransaction({ transactionalId, producerId, producerEpoch }: Transaction, commit: boolean): Promise<void> {
    await this.onCoordinator("transaction", transactionalId, (connection) =>
      library.endTxnV3.api.async(connection, transactionalId, BigInt(producerId), producerEpoch, commit),
    );
  }

  async openTransactions(): Promise<string[]> {
    await this.topics([], false);
    const replies = await Promise.all(
      [...this.nodes.keys()].map((node) =>
        this.onNode(node, "control", (to) => library.listTransactionsV0.api.async(to, [ONGOING], [], -1n, null)),
      ),
    );
    return replies.flatMap((reply) => reply.transactionStates.map((state) => state.transactionalId));
  }

  close(): void {
    this.connections.close();
  }

  protected async onAnyBroker<T>(call: Call<T>): Promise<T> {
    const addresses = [...this.settings.brokers, ...this.nodes.values()];
    const { turn } = this;
    try {
      return await this.connections.use(addresses[turn % addresses.length], "control", call);
    } catch (error) {
      this.turn = turn + 1;
      throw error;
    }
  }

  protected async onNode<T>(node: number, lane: Lane, call: Call<T>): Promise<T> {
    const address = this.nodes.get(node);
    if (!address) throw new KafkaError("LEADER_NOT_AVAILABLE", "The partition has no leader.", true);
    return this.connections.use(address, lane, call);
  }

  protected async onCoordinator<T>(kind: keyof typeof COORDINATOR, name: string, call: Call<T>): Promise<T> {
    const key = `${kind} ${name}`;
    const address =
      this.coordinators.get(key) ??
      (await this.onAnyBroker((to) => library.findCoordinatorV4.api.async(to, COORDINATOR[kind], [name])))
        .coordinators[0];
    this.coordinators.set(key, address);
    try {
      return await this.connections.use(address, "control", call);
    } catch (error) {
      this.coordinators.delete(key);
      throw error;
    }
  }
}
