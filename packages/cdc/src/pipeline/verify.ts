/** Compares each target table with what its source tables would give now. It changes nothing and takes no lock. */
import { isDeepStrictEqual } from "node:util";
import { checksum, type Field, InvalidJobError, RowKind } from "#rows";
import { identityOf, idOf, named, type TableName } from "../changes.js";
import { printerOf } from "../conversion.js";
import { type CapturedTable, capture } from "../mysql/captured.js";
import { withKey } from "../mysql/catalog.js";
import { Instance } from "../mysql/instance.js";
import type { Bound } from "../mysql/position.js";
import { Server } from "../mysql/server.js";
import type { MySqlSettings } from "../mysql/settings.js";
import { Chunks } from "../mysql/snapshot/chunks.js";
import { type Feed, feedOf } from "./feed.js";
import { Layout, type Output } from "./layout.js";
import type { Rules } from "./rules.js";
import type { Shape, Warehouse } from "./warehouse.js";

type Row = readonly unknown[];

export interface TargetReader extends Pick<Warehouse, "describe"> {
  lookup(shape: Shape, key: readonly string[], keys: unknown[][]): Promise<Row[]>;
  scan(shape: Shape): AsyncIterable<Row[]>;
}

export type Verdict = { readonly table: string } & (
  | { readonly kind: "missing" | "extra"; readonly key: Readonly<Record<string, string>> }
  | { readonly kind: "different"; readonly key: Readonly<Record<string, string>>; readonly columns: readonly string[] }
  | { readonly kind: "no-table" }
  | { readonly kind: "no-column"; readonly columns: readonly string[] }
  /** The last for each table. */
  | { readonly kind: "summary"; readonly rows: number; readonly differences: number }
);

/** The keys of a table in 8 bytes each. Two may be taken for one about once in 2^53 / rows times. */
class KeyHashes {
  private hashes = new Float64Array(1024);
  private count = 0;

  add(identity: unknown): void {
    if (this.count === this.hashes.length) {
      const larger = new Float64Array(this.count * 2);
      larger.set(this.hashes);
      this.hashes = larger;
    }
    this.hashes[this.count++] = hashOf(identity);
  }

  /** Ends the adding, and gives a test. */
  seal(): (identity: unknown) => boolean {
    const sorted = this.hashes.subarray(0, this.count).sort();
    return (identity) => {
      const hash = hashOf(identity);
      let [low, high] = [0, sorted.length];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (sorted[middle] < hash) low = middle + 1;
        else high = middle;
      }
      return sorted[low] === hash;
    };
  }
}

function hashOf(identity: unknown): number {
  const text = String(identity);
  let fnv = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) fnv = Math.imul(fnv ^ text.charCodeAt(at), 0x01000193);
  return (fnv >>> 11) * 2 ** 32 + checksum(text);
}

function sameValue(a: unknown, b: unknown): boolean {
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b) === 0;
  return a === b || (typeof a === "object" && isDeepStrictEqual(a, b));
}

async function* chunksOf(table: CapturedTable, size: number, server: Server): AsyncIterable<unknown[][]> {
  const chunks = await Chunks.of(table, server);
  let after: Bound | undefined;
  do {
    const through = await chunks.boundAfter(after, size, server);
    yield await chunks.read(after, through, server);
    after = through;
  } while (after);
}

interface Origin {
  readonly feed: Feed;
  chunks(): AsyncIterable<unknown[][]>;
}

async function* compare(
  layout: Layout,
  origins: readonly Origin[],
  target: TargetReader,
  table: string,
): AsyncGenerator<Verdict, number> {
  const { shape, key } = layout;
  const { fields } = shape.schema.type;
  const keyFields = key.map((index) => fields[index]);
  const shown = (values: Row) =>
    Object.fromEntries(keyFields.map(({ name, type }, at) => [name, printerOf(type, "UTC")(values[at] as never)]));
  const keyOf = (row: Row) => key.map((index) => row[index]);
  const seen = new KeyHashes();
  let count = 0;
  for (const { feed, chunks } of origins) {
    const isCompared = ({ name }: Field) => !(named(feed.columns, name) ?? { momentary: true }).momentary;
    const compared = fields.flatMap((field, index) => (isCompared(field) ? [index] : []));
    for await (const rows of chunks()) {
      const output: Output = { rows: [], kinds: [] };
      layout.write(
        feed,
        feed.apply({ table: feed.source, rows, kinds: rows.map(() => RowKind.insert), time: 0 }),
        output,
      );
      const expected = new Map(output.rows.map(({ values }) => [identityOf(values, key), values]));
      const found = await target.lookup(
        shape,
        keyFields.map(({ name }) => name),
        [...expected.values()].map(keyOf),
      );
      const actual = new Map(found.map((row) => [identityOf(row, key), row]));
      count += expected.size;
      for (const [identity, row] of expected) {
        seen.add(identity);
        const other = actual.get(identity);
        const columns = compared.filter((at) => other && !sameValue(row[at], other[at])).map((at) => fields[at].name);
        if (!other) yield { kind: "missing", table, key: shown(keyOf(row)) };
        else if (columns.length > 0) yield { kind: "different", table, key: shown(keyOf(row)), columns };
      }
    }
  }
  if (origins.some(({ feed }) => feed.transform?.softDelete)) return count;
  const wasSeen = seen.seal();
  const positions = key.map((_, at) => at);
  for await (const rows of target.scan({
    ...shape,
    schema: { ...shape.schema, type: { ...shape.schema.type, fields: keyFields } },
  })) {
    for (const row of rows) if (!wasSeen(identityOf(row, positions))) yield { kind: "extra", table, key: shown(row) };
  }
  return count;
}

async function* verifyTarget(
  name: TableName,
  origins: readonly Origin[],
  target: TargetReader,
  rules: Rules,
): AsyncIterable<Verdict> {
  const table = idOf(name);
  const found = await target.describe(name);
  const feeds = origins.map(({ feed }) => feed);
  const lacking = [...new Set(feeds.flatMap(({ columns }) => columns.map((column) => column.name)))].filter(
    (column) => !named(found?.columns ?? [], column),
  );
  let [rows, differences] = [0, lacking.length > 0 ? 1 : 0];
  if (!found) yield { kind: "no-table", table };
  else {
    if (lacking.length > 0) yield { kind: "no-column", table, columns: lacking };
    const layout = new Layout(name, feeds, found, [], rules.timeZone);
    if (found.key.length === 0 || layout.key.includes(-1)) {
      throw new InvalidJobError(`${table} can't be compared, since its key is not among the columns of its source.`);
    }
    const verdicts = compare(layout, origins, target, table);
    for (let next = await verdicts.next(); ; next = await verdicts.next()) {
      if (next.done) {
        rows = next.value;
        break;
      }
      differences++;
      yield next.value;
    }
  }
  yield { kind: "summary", table, rows, differences };
}

/** `only` picks target tables. */
export async function* verify(
  settings: MySqlSettings,
  rules: Rules,
  target: TargetReader,
  only: (table: TableName) => boolean,
): AsyncIterable<Verdict> {
  const server = await Server.connect(settings);
  try {
    const instance = await Instance.of(server);
    const capturing = { mariadb: instance.mariadb, tinyintAsBoolean: settings.tinyintAsBoolean, substituted() {} };
    const targets = new Map<string, { name: TableName; origins: Origin[] }>();
    for (const found of await instance.tables((table) => settings.tables.matches(table))) {
      const table = capture(withKey(found, settings.tables.keyOf(found)), capturing);
      if (table.key.length === 0 && settings.keyless === "skip") continue;
      const feed = feedOf(table.schema, rules, Date.now);
      for (const name of feed.targets.filter(only)) {
        const origins = targets.get(idOf(name))?.origins ?? [];
        targets.set(idOf(name), {
          name,
          origins: [...origins, { feed, chunks: () => chunksOf(table, settings.chunkSize, server) }],
        });
      }
    }
    if (targets.size === 0) throw new InvalidJobError("No table matches, so there is nothing to compare.");
    for (const { name, origins } of targets.values()) yield* verifyTarget(name, origins, target, rules);
  } finally {
    server.close();
  }
}
