import { notImplemented } from "../errors.js";
import { dateFormatOf } from "../sql/functions.js";
import {
  type Call,
  type Expression,
  lastOf,
  type Ordering,
  partsOf,
  type Query,
  type QueryBody,
  type Relation,
  type SelectItem,
} from "../sql/tree.js";
import { type Cell, type ColumnType, type Field, isInteger, isNested, isSet, isText } from "../values/types.js";
import { rewritten, SAME_FUNCTIONS } from "./duckdb-functions.js";
import { fromCell, storedColumn, storedTable, storedType } from "./duckdb-values.js";
import type { QueryNames, ResultSet } from "./store.js";

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const clause = (keyword: string, content: string | undefined): string => (content ? ` ${keyword} ${content}` : "");

function text(cell: Cell): string {
  if (cell === null) return "NULL";
  return `('${cell.replaceAll("'", "''").replaceAll("\0", "' || chr(0) || '")}')`;
}

function values({ fields, rows }: ResultSet): string {
  const tuples = (rows.length ? rows : [fields.map(() => null)]).map((row) => `(${row.map(text)})`);
  const columns = fields.map(({ name, type }, index) => `${fromCell(type, `col${index}`)} ${quoted(name)}`);
  return `(SELECT ${columns} FROM (VALUES ${tuples}) LIMIT ${rows.length})`;
}

const DATE_SPECIFIERS: Readonly<Record<string, string>> = { "%i": "%M", "%s": "%S", "%T": "%H:%M:%S" };

/** Writes one StarRocks query in DuckDB's SQL, and remembers the types that DuckDB can't tell apart. */
export class Translation {
  /** Of columns and aliases, by lower-case name. */
  private readonly types = new Map<string, ColumnType | undefined>();
  private readonly commonTables = new Set<string>();

  constructor(private readonly names: QueryNames) {}

  /** A field of the result, with the type that the server would give it. */
  declared(field: Field): Field {
    const type = this.types.get(field.name.toLowerCase());
    const refines = type && (isText(field.type) ? isNested(type) : isInteger(field.type) && isInteger(type));
    return refines ? { name: field.name, type } : field;
  }

  query(query: Query): string {
    const common = query.with.map(({ name, query }) => {
      const definition = `${quoted(name)} AS (${this.query(query)})`;
      this.commonTables.add(name);
      return definition;
    });
    const slice = clause("LIMIT", query.limit?.toString()) + clause("OFFSET", query.offset ? `${query.offset}` : "");
    return `${clause("WITH", common.join())} ${this.body(query.body)}${this.orderBy(query.orderBy)}${slice}`;
  }

  private body(body: QueryBody): string {
    if (body.kind === "query") return `SELECT * FROM (${this.query(body)})`;
    if (body.kind === "set") return `(${this.body(body.left)}) ${body.operator} (${this.body(body.right)})`;
    // First, so that the types of its columns are known.
    const from = clause("FROM", body.from && this.relation(body.from));
    const rest =
      clause("WHERE", body.where && this.expression(body.where)) +
      clause("GROUP BY", this.list(body.groupBy)) +
      clause("HAVING", body.having && this.expression(body.having));
    return `SELECT ${body.distinct ? "DISTINCT " : ""}${body.items.map((item) => this.item(item))}${from}${rest}`;
  }

  private item({ value, name }: SelectItem): string {
    const sql = this.expression(value);
    if (value.kind === "star") return sql;
    this.types.set(name.toLowerCase(), this.typeOf(value));
    return `${sql} AS ${quoted(name)}`;
  }

  private typeOf(expression: Expression): ColumnType | undefined {
    if (expression.kind === "column") return this.types.get(lastOf(expression.path).toLowerCase());
    if (expression.kind === "cast" || expression.kind === "literal") return expression.type;
    if (expression.kind !== "call" || expression.name === "count") return undefined;
    return partsOf(expression)
      .map((part) => (part.kind === "call" ? undefined : this.typeOf(part)))
      .find((type) => type?.kind === "largeint");
  }

  private relation(relation: Relation): string {
    if (relation.kind === "derived") return `(${this.query(relation.query)}) ${quoted(relation.alias)}`;
    if (relation.kind === "join") {
      const { left, right, join, on, using } = relation;
      const sides = `${this.relation(left)} ${join === "," ? "JOIN" : join} ${this.relation(right)}`;
      if (using) return `${sides} USING (${using.map(quoted)})`;
      return join === "CROSS JOIN" ? sides : `${sides} ON ${on ? this.expression(on) : "true"}`;
    }
    const { path, alias = lastOf(path) } = relation;
    if (path.length === 1 && this.commonTables.has(path[0])) return `${quoted(path[0])} ${quoted(alias)}`;
    const source = this.names.relation(path);
    if ("rows" in source) return `${values(source)} ${quoted(alias)}`;
    const columns = source.columns.map((column) => {
      this.types.set(column.name.toLowerCase(), column.type);
      const stored = storedColumn(column);
      const value = isSet(column.type) ? `CAST('[' || ${stored} || ']' AS UHUGEINT[])` : stored;
      return `${value} ${quoted(column.name)}`;
    });
    return `(SELECT ${columns} FROM main.${storedTable(source)}) ${quoted(alias)}`;
  }

  private orderBy(orderings: readonly Ordering[] = []): string {
    const terms = orderings.map(
      ({ value, descending, nullsFirst }) =>
        `${this.expression(value)} ${descending ? "DESC" : "ASC"} NULLS ${nullsFirst ? "FIRST" : "LAST"}`,
    );
    return clause("ORDER BY", terms.join());
  }

  private list(expressions: readonly Expression[]): string {
    return expressions.map((expression) => this.expression(expression)).join();
  }

  private expression(written: Expression): string {
    const expression = this.names.sessionValue(written) ?? written;
    switch (expression.kind) {
      case "literal": {
        const { type, cell } = expression;
        if (cell === null || isText(type)) return text(cell);
        // A bare integer can be a position in GROUP BY or ORDER BY.
        return type.kind === "bigint" && cell[0] !== "-" ? cell : fromCell(type, text(cell));
      }
      case "column":
        return expression.path.slice(-2).map(quoted).join(".");
      case "star":
        return [...expression.qualifier.slice(-1).map(quoted), "*"].join(".");
      case "subquery":
        return `(${this.query(expression.query)})`;
      case "cast":
        return this.cast(this.expression(expression.value), expression.type);
      case "call":
        return this.call(expression);
      default:
        throw notImplemented(`the variable ${expression.name}`);
    }
  }

  private cast(value: string, type: ColumnType): string {
    const rounded = `TRY_CAST(${value} AS ${storedType(type)})`;
    if (!isInteger(type)) return rounded;
    // DuckDB rounds a fraction, where StarRocks cuts it off.
    const cut = `TRY_CAST(trunc(TRY_CAST(${value} AS DECIMAL(38,9))) AS ${storedType(type)})`;
    return `coalesce(${cut}, ${rounded})`;
  }

  private call(expression: Call): string {
    const { name, distinct, over } = expression;
    const [first, second] = expression.args;
    const args = expression.args.map((argument) => this.argument(name, argument));
    const firstType = first && this.typeOf(first);
    const countsMembers = name === "count" && distinct && firstType && isSet(firstType);
    const sql = rewritten(countsMembers ? "bitmap_union_count" : name, args);
    if (sql) return sql;
    if (name === "date_format" && second?.kind === "literal") {
      const format = dateFormatOf(second.cell ?? "").replace(/%./g, (part) => DATE_SPECIFIERS[part] ?? part);
      if (/^([^%]|%[YymdHMSfjp%])*$/.test(format)) return `strftime(CAST(${args[0]} AS TIMESTAMP), ${text(format)})`;
    }
    if (!SAME_FUNCTIONS.has(name) && name !== "group_concat") throw notImplemented(`the function ${name} in queries`);
    const list = name === "count" && args.length > 1 ? `(${args})` : args.join();
    const called = `${name}(${distinct ? "DISTINCT " : ""}${list}${this.orderBy(expression.orderBy)})`;
    if (!over) return called;
    return `${called} OVER (${clause("PARTITION BY", this.list(over.partitionBy))}${this.orderBy(over.orderBy)} ${over.frame})`;
  }

  /** StarRocks widens integers before it computes with them, where DuckDB overflows. */
  private argument(name: string, argument: Expression): string {
    const sql = this.expression(argument);
    const kind = argument.kind === "column" ? this.typeOf(argument)?.kind : undefined;
    const narrow = kind === "boolean" || kind === "tinyint" || kind === "smallint" || kind === "int";
    return narrow && ["+", "-", "*"].includes(name) ? `(${sql} + CAST(0 AS BIGINT))` : sql;
  }
}
