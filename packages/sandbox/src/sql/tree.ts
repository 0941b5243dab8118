import type { Cell, ColumnType } from "../values/types.js";

export type Expression =
  | { readonly kind: "literal"; readonly type: ColumnType; readonly cell: Cell }
  | { readonly kind: "column"; readonly path: readonly string[] }
  | { readonly kind: "variable"; readonly name: string }
  | { readonly kind: "star"; readonly qualifier: readonly string[] }
  | { readonly kind: "cast"; readonly value: Expression; readonly type: ColumnType }
  | { readonly kind: "subquery"; readonly query: Query }
  | Call;

/** Operators are calls too, named by their symbol or by a phrase such as `is null`. Names are in lower case. */
export interface Call {
  readonly kind: "call";
  readonly name: string;
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  readonly orderBy?: readonly Ordering[];
  readonly over?: Window;
}

export interface Window {
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly Ordering[];
  /** Keywords and integers only. */
  readonly frame: string;
}

export interface Ordering {
  readonly value: Expression;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface SelectItem {
  readonly value: Expression;
  /** The alias, or else the name that the server would give. */
  readonly name: string;
}

export type Relation =
  | { readonly kind: "table"; readonly path: readonly string[]; readonly alias?: string }
  | { readonly kind: "derived"; readonly query: Query; readonly alias: string }
  | {
      readonly kind: "join";
      readonly join: string;
      readonly left: Relation;
      readonly right: Relation;
      readonly on?: Expression;
      readonly using?: readonly string[];
    };

export interface Select {
  readonly kind: "select";
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from?: Relation;
  readonly where?: Expression;
  readonly groupBy: readonly Expression[];
  readonly having?: Expression;
}

export type QueryBody =
  | Select
  | Query
  | { readonly kind: "set"; readonly operator: string; readonly left: QueryBody; readonly right: QueryBody };

export interface Slice {
  readonly orderBy: readonly Ordering[];
  readonly limit?: number;
  readonly offset: number;
}

export interface Query extends Slice {
  readonly kind: "query";
  readonly with: readonly { readonly name: string; readonly query: Query }[];
  readonly body: QueryBody;
}

export const call = (name: string, ...args: Expression[]): Call => ({ kind: "call", name, args });

/** The expression and all its parts, outside subqueries. */
export function partsOf(expression: Expression): Expression[] {
  if (expression.kind === "cast") return [expression, ...partsOf(expression.value)];
  return expression.kind === "call" ? [expression, ...expression.args.flatMap(partsOf)] : [expression];
}

/** The lower-case names of the columns that it reads. */
export function columnsIn(expression: Expression): string[] {
  return partsOf(expression).flatMap((part) => (part.kind === "column" ? [lastOf(part.path).toLowerCase()] : []));
}

export const lastOf = (path: readonly string[]): string => path[path.length - 1];
