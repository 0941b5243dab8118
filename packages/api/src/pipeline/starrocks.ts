/** StarRocks as a pipeline's target. */
import type { Column, Shape, Step, TableName, TargetReader, TargetRow, TargetTable, Warehouse } from "#cdc";
import { type DataType, InvalidJobError } from "#rows";
import type { Sink } from "#runtime";
import {
  type CatalogContext,
  type ColumnDefinition,
  QueryError,
  StarRocksCatalog,
  sqlTypeOf,
  starrocksTablesFromOptions,
} from "#sink-starrocks";
import type { TableOptions } from "#sql";

const OWN_KEYS =
  /^(type|name|table\.create\..*|table\.schema-change\.timeout|unicode-char\.max-bytes|(in|ex)clude\.schema\.changes)$/;
const MAX_LENGTH = 1_048_576;
const BYTES_PER_CHARACTER = 4;

const connectorOptions = (options: TableOptions): Record<string, string> =>
  Object.fromEntries(Object.entries(options.toRecord()).filter(([key]) => !OWN_KEYS.test(key)));

export function starrocksTarget(options: TableOptions): Sink<TargetRow, unknown, unknown> {
  options.under("table.create.").allowOnly(["num-buckets", "properties.*"], "a StarRocks sink");
  return starrocksTablesFromOptions<TargetRow>(connectorOptions(options), {
    tableOf: (row) => row.table,
    toRow: (row) => row.values,
    keyOf: false,
  });
}

/** The server counts bytes, and a pipeline characters. The longest column stands for any length. */
function inCharacters(type: DataType): DataType {
  if ((type.kind !== "string" && type.kind !== "bytes") || type.length === undefined) return type;
  const length = type.kind === "string" ? Math.floor(type.length / BYTES_PER_CHARACTER) : type.length;
  return { ...type, length: type.length >= MAX_LENGTH ? undefined : length };
}

function definitionOf({ name, type, fill, comment }: Column): ColumnDefinition {
  const sqlType = sqlTypeOf("length" in type && type.length === 0 ? { ...type, length: 1 } : type);
  return { name, sqlType, nullable: type.nullable, defaultValue: fill, comment };
}

export class StarRocksWarehouse implements Warehouse, TargetReader {
  private readonly catalog: StarRocksCatalog;
  private readonly databases = new Set<string>();

  constructor(
    private readonly options: TableOptions,
    context: CatalogContext,
  ) {
    this.catalog = new StarRocksCatalog(connectorOptions(options), context);
  }

  async describe({ database, name }: TableName): Promise<TargetTable | undefined> {
    const found = await this.catalog.table({ database, table: name });
    if (found && found.model !== "primary") {
      throw new InvalidJobError(
        `${database}.${name} is not a Primary Key table, so it can't take updates and deletes. Drop it, or route its rows elsewhere.`,
      );
    }
    const columns = found?.columns.filter((column) => !column.generated) ?? [];
    return found && { key: found.keys, columns: columns.map(({ name, type }) => ({ name, type: inCharacters(type) })) };
  }

  async apply(step: Step): Promise<{ refused: string } | undefined> {
    try {
      await this.run(step);
      return undefined;
    } catch (error) {
      if (error instanceof QueryError) return { refused: error.message };
      throw error;
    }
  }

  lookup(shape: Shape, key: readonly string[], keys: unknown[][]): Promise<unknown[][]> {
    return this.catalog.lookup(shape, key, keys) as Promise<unknown[][]>;
  }

  scan(shape: Shape): AsyncIterable<unknown[][]> {
    return this.catalog.scan(shape) as AsyncIterable<unknown[][]>;
  }

  close(): void {
    this.catalog.close();
  }

  private async run(step: Step): Promise<void> {
    const { catalog, options } = this;
    const table = { database: step.table.database, table: step.table.name };
    const timeout = options.duration("table.schema-change.timeout");
    // A table that someone has dropped meanwhile is made again when the job next starts.
    const found = step.kind === "create" ? undefined : await catalog.table(table);
    if (step.kind !== "create" && !found) return;
    switch (step.kind) {
      case "create":
        // An account may create tables in a database that it could not create.
        if (!this.databases.has(table.database) && !(await catalog.databases()).includes(table.database)) {
          await catalog.createDatabase(table.database);
        }
        this.databases.add(table.database);
        return catalog.createTable({
          ...table,
          columns: step.columns.map((column) => definitionOf({ ...column, fill: undefined })),
          primaryKey: step.key,
          partitionBy: step.partitionBy,
          buckets: options.integer("table.create.num-buckets", 1),
          properties: { ...options.under("table.create.properties.").toRecord(), ...step.properties },
          comment: step.comment,
        });
      case "truncate":
        return catalog.truncateTable(table);
      case "drop-table":
        return catalog.dropTable(table);
      case "add":
        return catalog.alterTable(table, { kind: "add", column: definitionOf(step.column) }, timeout);
      case "modify": {
        // StarRocks refuses a MODIFY that changes the default.
        const old = found?.columns.find(({ name }) => name === step.column.name);
        const column = { ...definitionOf(step.column), defaultValue: old?.defaultValue, comment: old?.comment };
        return catalog.alterTable(table, { kind: "modify", column }, timeout);
      }
      default:
        return catalog.alterTable(table, step, timeout);
    }
  }
}
