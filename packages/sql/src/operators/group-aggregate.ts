import { RowKind } from "#rows";
import type { Operator, ValueTable } from "#runtime";
import type { Accumulator } from "../aggregates/index.js";
import { compileRowEquality, type KeyValue, type Row } from "../expr/index.js";
import type { PlanOf } from "../plan/nodes.js";
import { Grouping } from "./grouping.js";
import { KeyMap } from "./key-map.js";
import { adds, codecOf, Emitter, type Rows, type Setting } from "./support.js";

interface Touched {
  readonly key: KeyValue;
  readonly row: Row;
  readonly accumulator: Accumulator;
  readonly before: Row | undefined;
}

/** GROUP BY without a window. Each key's state is read and written once a batch. */
export class GroupAggregate implements Operator<Row> {
  private readonly grouping: Grouping;
  private readonly accumulators: ValueTable<Accumulator>;
  private readonly out: Emitter;
  private readonly isUnchanged: (before: Row, after: Row) => boolean;
  private touched = new KeyMap<Touched>();

  constructor(
    plan: PlanOf<"aggregate">,
    private readonly setting: Setting,
  ) {
    const ttl = (plan.ttl ?? setting.ttl) || undefined;
    this.grouping = new Grouping(plan, setting, { ttl });
    const { accumulatorType } = this.grouping.aggregator;
    this.accumulators = setting.context.state.values("groups", {
      ttl,
      codec: accumulatorType && codecOf(accumulatorType),
    });
    this.out = new Emitter(setting.context);
    // Under a TTL an unchanged row is sent again, so that later operators keep it as long as this one does.
    const repeats = ttl !== undefined && plan.changes !== "insert";
    this.isUnchanged = repeats ? () => false : compileRowEquality(plan.columns.map(({ type }) => type));
  }

  process({ rows, kinds }: Rows): void {
    const { grouping, accumulators } = this;
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      const kind = kinds ? kinds[index] : RowKind.insert;
      const key = grouping.keyOf(row);
      let group = this.touched.get(key);
      if (!group) {
        const stored = accumulators.get(key);
        // Its row has expired, or came before this job began.
        if (!stored && !adds(kind)) continue;
        const before = stored && grouping.resultOf(stored, grouping.groupOf(row));
        group = this.touched.add(key, { key, row, before, accumulator: stored ?? grouping.aggregator.create() });
      }
      grouping.apply(group.accumulator, row, kind, key);
      if (this.setting.everyChange && kind !== RowKind.updateBefore) this.settle();
    }
    this.settle();
    this.out.flush();
  }

  private settle(): void {
    const { grouping, accumulators } = this;
    for (const { key, row, accumulator, before } of this.touched.values) {
      const after = grouping.resultOf(accumulator, grouping.groupOf(row));
      if (after) accumulators.put(key, accumulator);
      else {
        grouping.aggregator.clear(accumulator, key);
        accumulators.delete(key);
      }
      if (!(before && after && this.isUnchanged(before, after))) this.out.replace(before, after, this.setting.upserts);
    }
    this.touched = new KeyMap();
  }
}
