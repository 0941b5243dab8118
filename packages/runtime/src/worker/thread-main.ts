import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import type { JobModule } from "../definition.js";
import { nodeHost } from "../host.js";
import type { PeerMessage, ToWorker } from "../messages.js";
import { Worker } from "./worker.js";

export interface ThreadData {
  readonly job: JobModule;
  /** By worker number, with a gap for this one. */
  readonly peers: readonly (MessagePort | undefined)[];
}

function buffersOf(message: PeerMessage): ArrayBuffer[] {
  if (!("element" in message) || message.element.type !== "packed") return [];
  const { rows, times } = message.element;
  return times ? [rows.buffer, times.buffer as ArrayBuffer] : [rows.buffer];
}

const { job, peers } = workerData as ThreadData;
const worker = new Worker(job, nodeHost, {
  toCoordinator: (message) => parentPort?.postMessage(message),
  toPeer: (peer, message) => peers[peer]?.postMessage(message, buffersOf(message)),
});
parentPort?.on("message", (message: ToWorker) => worker.receive(message));
for (const [peer, port] of peers.entries())
  port?.on("message", (message: PeerMessage) => worker.receiveFromPeer(peer, message));
