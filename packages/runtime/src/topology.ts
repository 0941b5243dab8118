import { anyBatchCodec, type BatchCodec, batchCodecOf } from "#rows";
import type { Edge, Graph, GraphNode, Port } from "./graph.js";

/** The side output on which every node sends its dead letters. */
export const DEAD_LETTERS = "\0dead-letters";

export function declaredInputs(node: GraphNode): readonly Edge[] {
  if (node.kind === "operator") return node.inputs;
  return node.kind === "sink" ? [{ from: node.input, routing: { kind: "forward" } }] : [];
}

export function behindDeadLetters(graph: Graph): Set<GraphNode> {
  const behind = new Set<GraphNode>();
  for (const node of graph.nodes) {
    if (node.kind === "dead-letters" || declaredInputs(node).some((edge) => behind.has(edge.from.node)))
      behind.add(node);
  }
  return behind;
}

/** The nodes whose dead letters have a route: all but those that handle dead letters, which would make a loop. */
export function routedNodes(graph: Graph): GraphNode[] {
  const behind = behindDeadLetters(graph);
  const reachesSink = [...behind].some((node) => node.kind === "sink");
  return reachesSink ? graph.nodes.filter((node) => !behind.has(node)) : [];
}

export function routedIds(graph: Graph): Set<string> {
  return new Set(routedNodes(graph).map((node) => node.id));
}

export function codecOf(port: Port): BatchCodec<unknown> {
  return port.codec ?? (port.schema ? batchCodecOf(port.schema) : anyBatchCodec);
}
