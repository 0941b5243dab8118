import { InvalidJobError } from "#rows";
import { type Manifest, type OperatorState, type PendingCommit, storedTablesOf } from "#state";
import type { Graph, GraphNode } from "../graph.js";

export interface Misfit {
  readonly id: string;
  readonly problem: string;
}

function holdsState(state: OperatorState): boolean {
  return state.splits.length > 0 || state.unkeyed.length > 0 || state.keyed.some((share) => share.files.length > 0);
}

function problemOf(state: OperatorState, graph: Graph): string | undefined {
  const node = graph.nodes.find((one) => one.id === state.id);
  if (!node) return `no operator has this id. If one should, give it { id: "${state.id}" }`;
  if (node.name !== state.name) return `it was a ${state.name}, and is now a ${node.name}`;
  if (node.stateShape !== state.shape)
    return `it was stored for ${state.shape}, and is now needed for ${node.stateShape}`;
  if (node.derivedId && state.derivedAmong !== undefined && state.derivedAmong !== graph.derivedCount(node.name)) {
    return `ids like this are numbered in order, and the job has gained or lost a ${node.name}. Give the one that owns it { id: "${state.id}" }`;
  }
  return undefined;
}

/** The stored state that the job can't take as it is. */
export function misfitsOf(manifest: Manifest, graph: Graph): Misfit[] {
  return manifest.operators.filter(holdsState).flatMap((state) => {
    const problem = problemOf(state, graph);
    return problem ? [{ id: state.id, problem }] : [];
  });
}

/** Maps stored state to the job's operators, or refuses. Rows that wait for their commit can never be dropped. */
export function fitState(
  manifest: Manifest | undefined,
  pending: readonly PendingCommit[],
  graph: Graph,
  allowDroppedState: boolean,
): Map<string, OperatorState> {
  if (!manifest) return new Map();
  for (const state of manifest.operators) {
    const problem = pending.some((work) => work.sink === state.id) && problemOf(state, graph);
    if (problem) {
      throw new InvalidJobError(
        `The sink "${state.id}" has rows waiting for their commit, but ${problem}. Or run the job as it was, stop it, and change it then.`,
      );
    }
  }
  const misfits = misfitsOf(manifest, graph);
  if (misfits.length > 0 && !allowDroppedState) {
    const lines = misfits.map(({ id, problem }) => `  "${id}": ${problem}.`);
    throw new InvalidJobError(
      `The job doesn't claim all of its stored state:\n${lines.join("\n")}\nTo go on without that state, add --allow-dropped-state.`,
    );
  }
  return new Map(manifest.operators.filter((state) => !problemOf(state, graph)).map((state) => [state.id, state]));
}

/** Operators whose state would change places, unnoticed, if they did. */
export function interchangeable(restored: ReadonlyMap<string, OperatorState>, graph: Graph): string[] {
  const numbered = graph.nodes.filter(
    (node) => node.derivedId && restored.has(node.id) && holdsState(restored.get(node.id) as OperatorState),
  );
  const twinOf = (node: GraphNode, other: GraphNode): boolean =>
    other !== node && other.name === node.name && other.stateShape === node.stateShape;
  return numbered
    .filter((node) => node.name !== "watermarks" && numbered.some((other) => twinOf(node, other)))
    .map((node) => node.id);
}

/** What a worker would refuse once it had opened the operator. The runtime's own tables begin with "$". */
export function undeclaredTables(manifest: Manifest, graph: Graph): Misfit[] {
  return manifest.operators.flatMap(({ id, keyed }) => {
    const node = graph.nodes.find((one) => one.id === id);
    const declared = node?.kind === "operator" ? node.declaredTables : undefined;
    const missing = storedTablesOf(keyed).filter(
      ({ name }) => declared && !name.startsWith("$") && !declared.includes(name),
    );
    return missing.map(({ name }) => ({ id, problem: `its state "${name}" is no longer declared` }));
  });
}
