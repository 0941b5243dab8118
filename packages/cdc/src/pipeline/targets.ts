import {
  type Arrival,
  idOf,
  named,
  type RowChanges,
  type SchemaChange,
  type TableName,
  type TableSchema,
} from "../changes.js";
import { digestOf, type Feed, feedOf } from "./feed.js";
import { Layout, type Output } from "./layout.js";
import { AGAIN, type Alteration, type Plan, Planner, type Target } from "./planner.js";
import type { Rules } from "./rules.js";
import type { Warehouse } from "./warehouse.js";

type Retired = readonly (readonly [target: string, columns: readonly string[]])[];

/** What a checkpoint holds of the targets. */
export interface StoredTargets {
  readonly retired: Retired;
  /** For each source table, a digest of the rules under which its rows were loaded. */
  readonly digests?: readonly (readonly [source: string, digest: number])[];
}

interface Entry extends Target {
  layout?: Layout | undefined;
}

/** Carries a statement's renames through a transform: a copied column follows its source, a computed one its name. */
function alterationOf(old: Feed, feed: Feed, change: SchemaChange & { kind: "alter" }): Alteration {
  const originOf = (name: string) => change.origins[change.table.columns.findIndex((column) => column.name === name)];
  const origins = feed.columns.map(({ name, copies }) => {
    const origin = copies ? originOf(copies) : name;
    return (origin && named(old.columns, origin)?.name) ?? null;
  });
  const recomputed = feed.columns.some(({ copies, reads }) => !copies && reads.some((name) => originOf(name) !== name));
  return { origins, stale: change.stale || recomputed };
}

/** Every target table of a pipeline, with the source tables that go to it. */
export class Targets {
  private readonly feeds = new Map<string, { feed: Feed; targets: Entry[] }>();
  private readonly entries = new Map<string, Entry>();
  private readonly earlier: ReadonlyMap<string, readonly string[]>;
  private readonly digests: Map<string, number>;
  /** Those whose layout must be made again. */
  private readonly touched = new Set<Entry>();

  constructor(
    private readonly rules: Rules,
    private readonly warehouse: Pick<Warehouse, "describe">,
    stored: StoredTargets | undefined,
    private readonly now: () => number,
  ) {
    this.earlier = new Map(stored?.retired);
    this.digests = new Map(stored?.digests);
  }

  store(): StoredTargets {
    const all = new Map([...this.earlier, ...[...this.entries].map(([id, { retired }]) => [id, retired] as const)]);
    return { retired: [...all].filter(([, columns]) => columns.length > 0), digests: [...this.digests] };
  }

  write(changes: RowChanges, output: Output): void {
    const found = this.feeds.get(idOf(changes.table));
    if (!found) throw new Error(`Rows of ${idOf(changes.table)} came before its definition.`);
    const rows = found.feed.apply(changes);
    for (const { layout } of found.targets) layout?.write(found.feed, rows, output);
  }

  async plan(changes: readonly SchemaChange[], cause: string, canReload: boolean): Promise<Plan> {
    const plan: Plan = { steps: [], reloads: [], warnings: [] };
    const planner = (entry: Entry) => new Planner(entry, plan, this.rules, canReload, cause);
    // Tables that are announced together are planned together, so that shards make one CREATE TABLE.
    const arrivals = new Map<Entry, [Feed, Arrival][]>();
    const flush = () => {
      for (const [entry, some] of arrivals) planner(entry).arrive(some);
      arrivals.clear();
    };
    for (const change of changes) {
      if (change.kind === "table") {
        const loadedBy = this.digests.get(idOf(change.table));
        const { feed, targets } = await this.register(change.table);
        if (change.arrival === "resumed" && loadedBy !== undefined && loadedBy !== this.digests.get(feed.id)) {
          plan.warnings.push(
            `The transform, route or time zone of ${feed.id} has changed, and rows that were loaded before may not follow it.${canReload ? ` ${AGAIN}` : ""}`,
          );
        }
        for (const entry of targets) arrivals.set(entry, [...(arrivals.get(entry) ?? []), [feed, change.arrival]]);
        continue;
      }
      flush();
      const old = this.feeds.get(idOf(change.table))?.feed;
      if (!old) continue;
      const { feed, targets } = await this.register(change.kind === "alter" ? change.table : old.source);
      for (const entry of targets) {
        if (change.kind === "alter") planner(entry).alter(feed, alterationOf(old, feed, change));
        else planner(entry).clear(feed, change.kind);
      }
      if (change.kind === "drop") for (const known of [this.feeds, this.digests]) known.delete(feed.id);
    }
    flush();
    return plan;
  }

  /**
   * Lays out the tables that the last plan touched, as they are now. `altered` says that steps were applied.
   * Returns whether rows already on their way have another shape than those to come.
   */
  async settle(altered: readonly TableName[]): Promise<boolean> {
    const ids = new Set(altered.map(idOf));
    let reshaped = false;
    for (const entry of this.touched) {
      const changed = ids.has(idOf(entry.name));
      if (changed) entry.table = await this.warehouse.describe(entry.name);
      const { name, feeds, table, retired, layout: old } = entry;
      if (!table && feeds.size > 0) throw new Error(`${idOf(name)} is missing, though it was just created.`);
      if (!table || feeds.size === 0) continue;
      const layout = new Layout(name, [...feeds.values()], table, retired, this.rules.timeZone);
      if (!changed && layout.signature === old?.signature) continue;
      entry.layout = layout;
      reshaped ||= old !== undefined && !changed;
    }
    this.touched.clear();
    return reshaped;
  }

  private async register(table: TableSchema): Promise<{ feed: Feed; targets: Entry[] }> {
    const feed = feedOf(table, this.rules, this.now);
    const targets: Entry[] = [];
    for (const name of feed.targets) {
      const id = idOf(name);
      const entry = this.entries.get(id) ?? {
        name,
        feeds: new Map(),
        table: undefined,
        retired: this.earlier.get(id) ?? [],
      };
      // Someone may have changed it by hand since it was last looked at.
      if (!this.touched.has(entry)) entry.table = await this.warehouse.describe(name);
      this.entries.set(id, entry);
      this.touched.add(entry);
      targets.push(entry);
    }
    this.feeds.set(feed.id, { feed, targets });
    this.digests.set(feed.id, digestOf(feed, this.rules));
    return { feed, targets };
  }
}
