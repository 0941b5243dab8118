import type { DataType, RowType } from "#rows";
import type { Expr, Row } from "./node.js";

export interface UserScalarFunction {
  readonly kind: "scalar";
}
export interface UserTableFunction {
  readonly kind: "table";
}
export interface UserAggregateFunction {
  readonly kind: "aggregate";
}
export type UserFunction = UserScalarFunction | UserTableFunction | UserAggregateFunction;

/** Checks what a module exported for CREATE FUNCTION: a result of `scalarFunction`, `tableFunction` or `aggregateFunction`. */
export declare function asUserFunction(name: string, exported: unknown): UserFunction;
export declare function userCall(name: string, definition: UserScalarFunction, args: readonly Expr[]): Expr;

export interface TableCall {
  /** Cast to the declared types. */
  readonly args: readonly Expr[];
  readonly type: RowType & DataType;
  /** Takes the values of `args`, and gives compact rows of `type`. */
  run(values: Row): Row[];
}
export declare function userTableCall(name: string, definition: UserTableFunction, args: readonly Expr[]): TableCall;
