import { type Field, messageOf, PermanentError, RowKind, textReader } from "#rows";
import { type Column, identityOf, keyIndexes, named, sameName, type TableName } from "../changes.js";
import { type Conversion, conversionOf, guardOf } from "../conversion.js";
import type { Feed } from "./feed.js";
import { mergedColumns } from "./merge.js";
import type { Shape, TargetRow, TargetTable } from "./warehouse.js";

export interface Output {
  readonly rows: TargetRow[];
  readonly kinds: RowKind[];
}

/** How the rows of a target's feeds are laid out for it. All share one shape, so that they keep their order. */
export class Layout {
  readonly shape: Shape;
  readonly key: readonly number[];
  private readonly columns: readonly Column[];
  private readonly guards: readonly (Conversion | undefined)[];
  private readonly mappers = new WeakMap<Feed, (row: readonly unknown[]) => readonly unknown[]>();

  constructor(
    { database, name }: TableName,
    feeds: readonly Feed[],
    table: TargetTable,
    retired: readonly string[],
    private readonly timeZone: string,
  ) {
    const live = mergedColumns(feeds, table.key).filter((column) => named(table.columns, column.name));
    // A column that the source has given up is NULL, where leaving it out would give it its default.
    const gone = table.columns.filter(
      (column) =>
        column.type.nullable && retired.some((one) => sameName(one, column.name)) && !named(live, column.name),
    );
    this.columns = [...live, ...gone];
    this.guards = this.columns.map(({ name, type }) => guardOf(type, named(table.columns, name)?.type ?? type));
    this.key = keyIndexes({ columns: this.columns, key: table.key });
    const fields = this.columns.map(({ name, type }): Field => ({ name, type }));
    this.shape = { database, table: name, schema: { type: { kind: "row", fields, nullable: false }, form: "compact" } };
  }

  /** Equal for layouts whose rows may share a transaction. */
  get signature(): string {
    return JSON.stringify([this.shape, this.columns.map((column) => column.fill)]);
  }

  /** An update becomes one upsert. Its old row is deleted only if the key changed, or the filter dropped the new one. */
  write(feed: Feed, input: ReturnType<Feed["apply"]>, output: Output): void {
    const map = this.mapperOf(feed);
    const { rows, kinds } = input;
    const table = this.shape;
    for (let index = 0; index < rows.length; index++) {
      let values = map(rows[index]);
      let kind = kinds[index];
      if (kind === RowKind.updateBefore) {
        kind = RowKind.delete;
        if (kinds[index + 1] === RowKind.updateAfter) {
          const after = map(rows[++index]);
          if (identityOf(values, this.key) !== identityOf(after, this.key)) {
            output.rows.push({ table, values });
            output.kinds.push(kind);
          }
          [values, kind] = [after, RowKind.updateAfter];
        }
      }
      output.rows.push({ table, values });
      output.kinds.push(kind);
    }
  }

  private mapperOf(feed: Feed): (row: readonly unknown[]) => readonly unknown[] {
    const map = this.mappers.get(feed) ?? this.createMapper(feed);
    this.mappers.set(feed, map);
    return map;
  }

  private createMapper(feed: Feed): (row: readonly unknown[]) => readonly unknown[] {
    const { columns, timeZone } = this;
    const indexes = columns.map(({ name }) => feed.columns.findIndex((column) => sameName(column.name, name)));
    const conversions = columns.map(({ type }, at): Conversion | undefined => {
      const convert = conversionOf(feed.columns[indexes[at]]?.type ?? type, type, timeZone);
      const guard = this.guards[at];
      return convert && guard ? (value) => guard(convert(value) as never) : (convert ?? guard);
    });
    const same =
      indexes.length === feed.columns.length && indexes.every((index, at) => index === at && !conversions[at]);
    if (same) return (row) => row;
    // A shard that has yet to gain a column will give its rows the same default as the one that has.
    const fills = columns.map(({ type, fill }, at) =>
      indexes[at] < 0 && fill !== undefined ? textReader(type)(fill) : null,
    );
    return (row) => {
      const values = new Array<unknown>(indexes.length);
      let at = 0;
      try {
        for (; at < indexes.length; at++) {
          const value = indexes[at] < 0 ? fills[at] : row[indexes[at]];
          const convert = conversions[at];
          values[at] = convert && value !== null ? convert(value as never) : value;
        }
      } catch (error) {
        throw new PermanentError(`A value of ${feed.id}.${columns[at].name} can't be stored: ${messageOf(error)}`);
      }
      return values;
    };
  }
}
