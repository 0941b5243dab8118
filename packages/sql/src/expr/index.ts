/**
 * Scalar expressions: Flink's type rules, its functions, and the code that computes them.
 * Whatever builds an expression throws `ExprError`. A value that fails at run time is a `PermanentError`.
 *
 * Every SQL type is a `DataType`, so codecs need nothing more. Four carry a mark, which `kindOf` reads: a day-time
 * interval (a bigint of milliseconds), a year-month interval (an int of months), a multiset (a map to counts) and the
 * type of a bare NULL.
 *
 * Special syntax maps onto `call(name, args)` as below. A word in quotes is `stringLiteral(word)`, in upper case.
 *
 * | Syntax                                  | Call                                                                  |
 * |-----------------------------------------|-----------------------------------------------------------------------|
 * | `= <> != < <= > >= + - * / % ||`        | the sign; `+` and `-` also take one argument                          |
 * | AND, OR, NOT                            | the same; AND and OR take any number of arguments                     |
 * | `x IS [NOT] NULL/TRUE/FALSE/UNKNOWN`    | "IS NULL", "IS NOT TRUE" … (x)                                        |
 * | `a IS [NOT] DISTINCT FROM b`            | "IS DISTINCT FROM", "IS NOT DISTINCT FROM" (a, b)                     |
 * | NOT IN, NOT BETWEEN, NOT LIKE …         | NOT around the plain call                                             |
 * | `x IN (a, b)`                           | IN(x, a, b)                                                           |
 * | `x BETWEEN [SYMMETRIC] a AND b`         | BETWEEN, "BETWEEN SYMMETRIC" (x, a, b); gives `>=` AND `<=`           |
 * | `x LIKE p ESCAPE e`, SIMILAR TO         | LIKE, "SIMILAR TO" (x, p[, e])                                        |
 * | `(a, b) OVERLAPS (c, d)`                | OVERLAPS(a, b, c, d)                                                  |
 * | CASE                                    | CASE(when, then, when, then, …[, else]); `CASE x WHEN a` is `x = a`   |
 * | CAST, TRY_CAST                          | `cast(x, type)`, `tryCast(x, type)`                                   |
 * | `EXTRACT(u FROM x)`                     | EXTRACT("u", x)                                                       |
 * | `FLOOR(x TO u)`, CEIL                   | FLOOR(x, "u")                                                         |
 * | TIMESTAMPADD, TIMESTAMPDIFF             | ("u", a, b)                                                           |
 * | `TRIM(LEADING c FROM x)`                | TRIM(x[, c[, "BOTH" or "LEADING" or "TRAILING"]]); c defaults to ' '  |
 * | `POSITION(a IN b FROM n)`               | POSITION(a, b[, n])                                                   |
 * | `SUBSTRING(x FROM a FOR n)`             | SUBSTRING(x, a[, n])                                                  |
 * | `OVERLAY(x PLACING y FROM a FOR n)`     | OVERLAY(x, y, a[, n])                                                 |
 * | CURRENT_DATE, LOCALTIME, PI …           | the name with no arguments; see `isNiladic`. PROCTIME() is a call too |
 * | `ROW(…)`, `(a, b)`, `ARRAY[…]`, `MAP[…]`| ROW, ARRAY, MAP (key, value, key, value …)                            |
 * | `x[i]`, `x.name`                        | ITEM(x, i), `field(x, name)`                                          |
 * | `INTERVAL '1 2' DAY TO HOUR`            | `intervalLiteral("1 2", "DAY", "HOUR")`                               |
 * | `x IS JSON [kind]`                      | "IS JSON"(x[, "VALUE" or "OBJECT" or "ARRAY" or "SCALAR"])            |
 * | JSON_EXISTS                             | (x, path[, "TRUE" or "FALSE" or "UNKNOWN" or "ERROR"])                |
 * | JSON_VALUE, JSON_QUERY                  | `jsonValue(x, path, clauses)`, `jsonQuery(x, path, clauses)`          |
 * | JSON_OBJECT, JSON_ARRAY                 | ("NULL" or "ABSENT", key, value …), ("NULL" or "ABSENT", value …);    |
 * |                                         | unless said, the first is NULL ON NULL and the second ABSENT ON NULL  |
 *
 * A call may come back as another expression: `HOUR(x)` is an EXTRACT, `-1` a literal, and `t - INTERVAL …` stays
 * "-"(t, literal). Comparisons keep their sign as their name, with both sides cast to one representation.
 */
import type { DataType } from "#rows";
import type { Expr, ExprContext, Literal, Row } from "./node.js";

export * from "./node.js";
export * from "./user-functions.js";

export type SqlKind = DataType["kind"] | "null" | "day-time" | "year-month" | "multiset";
export declare function kindOf(type: DataType): SqlKind;
export declare function multisetOf(element: DataType): DataType;
/** As Flink writes it: `DECIMAL(10, 2) NOT NULL`. */
export declare function sqlTypeName(type: DataType): string;
export declare function withNullable(type: DataType, nullable: boolean): DataType;
/** Equal apart from nullability and field names. */
export declare function sameType(a: DataType, b: DataType): boolean;
/** For UNION, VALUES and join keys. Undefined when there is none. */
export declare function commonType(types: readonly DataType[]): DataType | undefined;
/** Whether INSERT takes `from` for a column of type `to`. */
export declare function isAssignable(from: DataType, to: DataType): boolean;

export declare function nullLiteral(): Literal;
export declare function booleanLiteral(value: boolean | null): Literal;
export declare function stringLiteral(value: string): Literal;
/** `12`, `-1.50` or `1e3`. */
export declare function numberLiteral(text: string): Literal;
export declare function bytesLiteral(hex: string): Literal;
export declare function temporalLiteral(keyword: "DATE" | "TIME" | "TIMESTAMP", text: string): Literal;
/** Units may be plural. `precision` is that of the leading field, as in `DAY(3)`. */
export declare function intervalLiteral(text: string, from: string, to?: string, precision?: number): Literal;

/** `name` in any case. */
export declare function call(name: string, args: readonly Expr[]): Expr;
export declare function isScalarFunction(name: string): boolean;
/** Whether the name is a call even without parentheses. */
export declare function isNiladic(name: string): boolean;
export declare function scalarFunctionNames(): string[];
/** The error for a name that is no function, suggesting the nearest built-in one or one of `others`. */
export declare function unknownFunction(name: string, others?: readonly string[]): Error;
export declare function cast(expr: Expr, type: DataType): Expr;
export declare function tryCast(expr: Expr, type: DataType): Expr;
/** An implicit cast, to a common type or a sink's column: it neither trims nor pads, and adds no node if it needn't. */
export declare function coerce(expr: Expr, type: DataType): Expr;
/** Checks that a WHERE, ON or HAVING is BOOLEAN. */
export declare function asCondition(expr: Expr): Expr;
export declare function field(row: Expr, name: string): Expr;
export declare function jsonValue(
  json: Expr,
  path: Expr,
  clauses?: { returning?: DataType; onEmpty?: "NULL" | "ERROR" | Expr; onError?: "NULL" | "ERROR" | Expr },
): Expr;
export declare function jsonQuery(
  json: Expr,
  path: Expr,
  clauses?: {
    returning?: DataType;
    wrapper?: "WITHOUT" | "CONDITIONAL" | "UNCONDITIONAL";
    onEmpty?: "NULL" | "ERROR" | "EMPTY ARRAY" | "EMPTY OBJECT";
    onError?: "NULL" | "ERROR" | "EMPTY ARRAY" | "EMPTY OBJECT";
  },
): Expr;

/** SQL-like text for EXPLAIN. Columns print as `names[index]`, or `$index`. */
export declare function printExpr(expr: Expr, names?: readonly string[]): string;
export declare function sameExpr(a: Expr, b: Expr): boolean;
/** False if it reads the clock or is random. */
export declare function isDeterministic(expr: Expr): boolean;
/** Computes one value without generating code: for VALUES and other constants. */
export declare function evaluate(expr: Expr, context: ExprContext, row?: Row): unknown;
/** Replaces constant parts by literals. The compilers below do so themselves. */
export declare function foldConstants(expr: Expr, context: ExprContext): Expr;

export declare function compileExpr(expr: Expr, context: ExprContext): (row: Row) => unknown;
export declare function compileProjection(exprs: readonly Expr[], context: ExprContext): (row: Row) => unknown[];
/** True only where the condition is TRUE. */
export declare function compileFilter(condition: Expr, context: ExprContext): (row: Row) => boolean;
/** Columns from `leftWidth` on are those of the right row. */
export declare function compileJoinCondition(
  condition: Expr,
  leftWidth: number,
  context: ExprContext,
): (left: Row, right: Row) => boolean;
/**
 * Filters and projects a batch in one loop. Without `projection`, rows pass as they are. If `kept` is given,
 * `kept[i]` is set to the index in `rows` of output row i, so that row kinds and timestamps can follow.
 */
export declare function compileCalc(
  condition: Expr | undefined,
  projection: readonly Expr[] | undefined,
  context: ExprContext,
): (rows: readonly Row[], kept?: { [index: number]: number }) => Row[];
export type KeyValue = null | boolean | number | bigint | string | Uint8Array | readonly KeyValue[];
/** A state key: the value itself for one expression, else an array. Maps become sorted arrays. */
export declare function compileKey(exprs: readonly Expr[], context: ExprContext): (row: Row) => KeyValue;
export interface SortKey {
  readonly expr: Expr;
  readonly descending: boolean;
  /** Flink's default is `!descending`. */
  readonly nullsFirst: boolean;
}
export declare function compileComparator(keys: readonly SortKey[], context: ExprContext): (a: Row, b: Row) => number;
/** Whether two rows of these types hold the same values. NULL equals NULL. */
export declare function compileRowEquality(types: readonly DataType[]): (a: Row, b: Row) => boolean;
/** Prints values as Flink's SQL client does. NULL gives null. */
export declare function valuePrinter(type: DataType, timeZone: string): (value: unknown) => string | null;
