import { createHash } from "node:crypto";
import type { Edge, Graph, GraphNode, Operator, OperatorContext, Port, Sink, Source } from "#runtime";
import type { Row } from "../expr/index.js";

const LONGEST_SHAPE = 600;

export interface OperatorDraft {
  readonly name: string;
  readonly inputs: readonly Edge[];
  readonly fused?: boolean;
  readonly keyed?: boolean;
  readonly stateShape?: string;
  create(context: OperatorContext): Operator<Row> | Promise<Operator<Row>>;
}

export function digestOf(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}

function abridged(shape: string | undefined): string | undefined {
  return shape && shape.length > LONGEST_SHAPE ? `${shape.slice(0, LONGEST_SHAPE)}…#${digestOf(shape)}` : shape;
}

/**
 * Adds nodes under ids that say what they are for, and so outlast edits elsewhere in the script. Nodes that ask for
 * one id are numbered. If their count changes, the numbers can't be trusted, so the count is part of their shape.
 */
export class Nodes {
  private readonly byId = new Map<string, GraphNode[]>();

  constructor(private readonly graph: Graph) {}

  source(id: string, source: Source<Row>, stateShape?: string): Port {
    return this.add(id, (unique) => this.graph.addSource({ id: unique, name: source.name, source, stateShape }));
  }

  operator(id: string, draft: OperatorDraft): Port {
    return this.add(id, (unique) =>
      this.graph.addOperator({ ...draft, id: unique, stateShape: abridged(draft.stateShape) }),
    );
  }

  /** Sinks into one table can take each other's pending commits, so their count doesn't matter. */
  sink(id: string, input: Port, sink: Sink<Row, unknown, unknown>): void {
    this.add(id, (unique) => this.graph.addSink({ id: unique, name: sink.name, input, sink }));
  }

  finish(): void {
    for (const twins of this.byId.values()) {
      for (const node of twins.length > 1 ? twins : []) {
        if (node.kind !== "sink")
          Object.assign(node, { stateShape: `${node.stateShape ?? node.name}, one of ${twins.length} alike` });
      }
    }
  }

  private add(id: string, create: (unique: string) => GraphNode): Port {
    const twins = this.byId.get(id) ?? [];
    const node = create(twins.length === 0 ? id : `${id}#${twins.length + 1}`);
    twins.push(node);
    this.byId.set(id, twins);
    return { node };
  }
}
