/** Which operator runs each step that has state, how its inputs are routed, and what its stored state must match. */
import type { Operator } from "#runtime";
import { column, type Expr, printExpr, type Row, sqlTypeName } from "../expr/index.js";
import { Collapse, normalize, TimeSort } from "../operators/changelog.js";
import { GroupAggregate } from "../operators/group-aggregate.js";
import { OverRevised } from "../operators/over-revised.js";
import { OverTime } from "../operators/over-time.js";
import { RegularJoin } from "../operators/regular-join.js";
import { sessions } from "../operators/sessions.js";
import type { Setting } from "../operators/support.js";
import { IntervalJoin, TemporalJoin, versionKeysOf, WindowJoin } from "../operators/timed-joins.js";
import { hasPlaces, ranker } from "../operators/top-n.js";
import { WindowAggregate } from "../operators/window-aggregate.js";
import { identityOf, labelsOf } from "../plan/derive.js";
import { describeStep } from "../plan/explain.js";
import { joinKeysOf, plainColumns, range } from "../plan/exprs.js";
import type { Plan, PlanOf } from "../plan/nodes.js";

export type StatefulPlan = PlanOf<
  "normalize" | "aggregate" | "window" | "window-aggregate" | "over" | "rank" | "sort" | "collapse" | "join"
>;

export function operatorOf(plan: StatefulPlan, setting: Setting, batch: boolean): Operator<Row> {
  switch (plan.kind) {
    case "normalize":
      return normalize(plan, setting);
    case "aggregate":
      return new GroupAggregate(plan, setting);
    case "window":
      return sessions(plan, setting);
    case "window-aggregate":
      return plan.windowing.kind === "session" && !plan.attached
        ? sessions(plan, setting)
        : new WindowAggregate(plan, setting);
    case "over":
      return plan.domain ? new OverTime(plan, setting, plan.domain) : new OverRevised(plan, setting, batch);
    case "rank":
      return ranker(plan, setting);
    case "sort":
      return new TimeSort(plan, setting);
    case "collapse":
      return new Collapse(plan, setting);
    case "join": {
      const { strategy } = plan;
      if (strategy.kind === "interval") return new IntervalJoin(plan, strategy, setting);
      if (strategy.kind === "window") return new WindowJoin(plan, strategy, setting);
      return strategy.kind === "temporal" ? new TemporalJoin(plan, strategy, setting) : new RegularJoin(plan, setting);
    }
  }
}

/** For each input, the key that it is routed by. */
export function routingKeysOf(plan: StatefulPlan): readonly (readonly Expr[])[] {
  const [input] = plan.inputs;
  if (plan.kind === "sort") return [[]];
  if (plan.kind === "collapse") return [identityOf(input).map((index) => column(index, input.columns[index].type))];
  if (plan.kind !== "join") return [plan.keys];
  if (plan.strategy.kind === "temporal") return versionKeysOf(plan, plan.strategy);
  const { left, right } = joinKeysOf(plan.conditions, input.columns.length);
  return [left, right];
}

/** The columns that an update-before shares with its update-after, for a step that can leave the former out. */
export function steadyColumnsOf(plan: StatefulPlan): readonly number[] | undefined {
  if (plan.kind === "aggregate") return range(0, plan.keys.length);
  if (plan.kind === "normalize") return plainColumns(plan.keys);
  if (plan.kind !== "rank" || !hasPlaces(plan)) return undefined;
  return [...plainColumns(plan.keys), ...(plan.numbered ? [plan.columns.length - 1] : [])];
}

export function describeRows(input: Plan): string {
  const columns = input.columns.map(({ label, type }) => `${label} ${sqlTypeName(type)}`).join(", ");
  return input.changes === "insert"
    ? `(${columns})`
    : `changes of (${columns}) known by (${identityOf(input).map((index) => index + 1)})`;
}

/** Stored state is restored only where this text is unchanged. */
export function shapeOf(plan: StatefulPlan): string {
  if (plan.kind === "rank" && plan.byTime?.domain === "processing" && !plan.byTime.last && !plan.window) {
    return `${describeStep(plan)} of ${plan.keys.map(({ type }) => sqlTypeName(type)).join(", ")}`;
  }
  const rows = plan.inputs.map(describeRows).join(" and ");
  if (plan.kind === "join" && plan.type === "inner" && plan.strategy.kind === "regular") {
    // Its other conditions are filters, which may change: the state doesn't record what they found.
    const keys = routingKeysOf(plan).map((side, index) =>
      side.map((key) => printExpr(key, labelsOf(plan.inputs[index]))).join(", "),
    );
    return `Join inner by [${keys.join("] = [")}] of ${rows}`;
  }
  return `${describeStep(plan)} of ${rows}`;
}
