/**
 * Turns a stream of changes into rows for target tables, and applies schema changes in order with them.
 *
 * The steps of a change enter the position with the last rows before it. Each step runs only once that position, and
 * every row before it, is committed, and then leaves the position. So after a crash at most one step is in doubt, no
 * row has been committed after it, and repeating it is harmless, even if it is a TRUNCATE.
 */
import { PermanentError } from "#rows";
import type { Source, SourceBatch, Split, WorkerContext } from "#runtime";
import { type ChangeSource, checkVersion, idOf } from "../changes.js";
import type { Output } from "./layout.js";
import type { Rules } from "./rules.js";
import { type StoredTargets, Targets } from "./targets.js";
import type { Step, TargetRow, Warehouse } from "./warehouse.js";

const VERSION = 1;

export interface PipelinePosition extends StoredTargets {
  readonly version: number;
  readonly source: unknown;
  /** Steps that are decided on and not known to be done, in order. */
  readonly pending: readonly Step[];
}

type Batch = SourceBatch<TargetRow, PipelinePosition>;

function describeStep(step: Step): string {
  const table = idOf(step.table);
  if (step.kind === "add" || step.kind === "modify") return `${step.kind} column ${step.column.name} in ${table}`;
  if (step.kind === "rename") return `rename column ${step.name} to ${step.to} in ${table}`;
  if (step.kind === "drop") return `drop column ${step.name} in ${table}`;
  return `${step.kind.replace("-table", "")} table ${table}`;
}

async function* applyPending(
  from: PipelinePosition,
  warehouse: Warehouse,
  rules: Rules,
  context: WorkerContext,
): AsyncIterable<Batch> {
  const counter = context.metrics.counter("schema_changes_total", "Statements applied to target tables");
  for (const [index, step] of from.pending.entries()) {
    // Creating a table a second time does nothing, so many in a row need only one checkpoint.
    if (step.kind !== "create" || from.pending[index - 1]?.kind !== "create") await context.awaitCommit();
    const outcome = await warehouse.apply(step);
    const refusal = outcome && `StarRocks refused to ${describeStep(step)}: ${outcome.refused.replace(/\.$/, "")}`;
    if (!refusal) {
      counter.add();
      context.log.info(`Schema change: ${describeStep(step)}.`);
    } else if (rules.behavior === "try_evolve" && step.kind !== "create")
      context.log.warn(`${refusal}. Going on without it.`);
    else {
      throw new PermanentError(
        `${refusal}. Remove the cause, make the change by hand, or drop the table to have it filled anew, and run again; or pass over it with schema.change.behavior: try_evolve.`,
      );
    }
    yield { rows: [], position: { ...from, pending: from.pending.slice(index + 1) } };
  }
  // An at-least-once sink loads rows before their checkpoint, and a repeated step must not meet them.
  if (from.pending.some((step) => step.kind !== "create")) await context.awaitCommit();
}

async function* run(
  changes: ChangeSource,
  warehouse: Warehouse,
  rules: Rules,
  from: PipelinePosition | undefined,
  context: WorkerContext,
): AsyncIterable<Batch> {
  if (from) yield* applyPending(from, warehouse, rules, context);
  const targets = new Targets(rules, warehouse, from, () => context.clock.now());
  let stored = targets.store();
  const reader = changes.open(from?.source, context);
  const position = (pending: readonly Step[]) => ({ version: VERSION, source: reader.position(), pending, ...stored });
  for await (const event of reader.events()) {
    const output: Output = { rows: [], kinds: [] };
    for (const some of event.kind === "rows" ? event.changes : (event.before ?? [])) targets.write(some, output);
    if (event.kind === "rows") {
      yield { ...output, rejected: event.rejected, position: position([]) };
      continue;
    }
    const { steps, reloads, warnings } = await targets.plan(event.changes, event.cause, reader.reload !== undefined);
    for (const warning of warnings) context.log.warn(warning);
    for (const table of reloads) {
      context.log.info(`Reading ${idOf(table)} again.`);
      reader.reload?.(table);
    }
    stored = targets.store();
    const intent = position(steps);
    yield { ...output, position: intent };
    yield* applyPending(intent, warehouse, rules, context);
    const reshaped = await targets.settle(steps.map((step) => step.table));
    if (reshaped) await context.awaitCommit();
    else if (!from) context.requestCheckpoint();
  }
}

/** One reader follows all of the source, so that one place decides each table's shape. */
export function pipelineSource(
  changes: ChangeSource,
  rules: Rules,
  openWarehouse: (context: WorkerContext) => Warehouse,
): Source<TargetRow, Split, PipelinePosition> {
  return {
    name: `${changes.name}-pipeline`,
    immutablePositions: true,
    splits: () => [{ id: "changes" }],
    async *read(_split, from, context) {
      if (from) checkVersion("pipeline position", from.version, VERSION);
      const warehouse = openWarehouse(context);
      try {
        yield* run(changes, warehouse, rules, from, context);
      } finally {
        warehouse.close();
      }
    },
    async checkpointed([{ position }], context) {
      if (position) await changes.checkpointed?.(position.source, context);
    },
  };
}
