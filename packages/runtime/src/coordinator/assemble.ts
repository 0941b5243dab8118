import type { OperatorState, PendingCommit } from "#state";
import type { Graph, GraphNode } from "../graph.js";
import type { NodeSnapshot } from "../messages.js";

/** Every worker's snapshots for one checkpoint, in worker order. */
export type Acks = readonly (readonly NodeSnapshot[])[];

function sharesOf(node: GraphNode, acks: Acks): NodeSnapshot[] {
  return acks.map((snapshots) => snapshots.find((snapshot) => snapshot.id === node.id) as NodeSnapshot);
}

export function operatorStatesOf(graph: Graph, acks: Acks): OperatorState[] {
  return graph.nodes.map((node) => {
    const shares = sharesOf(node, acks);
    const watermarks = shares.map((share) => share.watermark);
    const keyed = node.kind === "operator" && node.keyed;
    return {
      id: node.id,
      name: node.name,
      shape: node.stateShape,
      derivedAmong: node.derivedId ? graph.derivedCount(node.name) : undefined,
      keyed: shares.flatMap((share) => (share.keyed ? [share.keyed] : [])),
      unkeyed: shares.map((share) => share.unkeyed).filter((value) => value !== undefined),
      splits: shares.flatMap((share) => share.splits ?? []),
      // Keys may move to any worker, and a window that has closed on one must not open again on another.
      watermark: keyed ? Math.max(...watermarks) : Math.min(...watermarks),
    };
  });
}

export function pendingWorkOf(graph: Graph, acks: Acks, epoch: number, checkpoint: number): PendingCommit[] {
  const staged = graph.nodes.flatMap((node) =>
    sharesOf(node, acks).flatMap((share, worker) =>
      (share.prepared ?? []).map(({ handle, lane = `\0${worker}`, spools = [], description }) => ({
        checkpoint,
        sink: node.id,
        lane,
        handle,
        spools: spools.map(({ name, size }) => ({ name, size })),
        description,
      })),
    ),
  );
  return staged.map((work, index) => ({ id: `${epoch}-${checkpoint}-${index}`, ...work }));
}
