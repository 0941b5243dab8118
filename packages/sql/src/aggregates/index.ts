/**
 * Aggregate functions, as generated code over flat accumulators.
 *
 * `COUNT(*)` is COUNT with no arguments. JSON_OBJECTAGG takes ("NULL" or "ABSENT", key, value) and JSON_ARRAYAGG
 * ("NULL" or "ABSENT", value), as their scalar kin do. LAG is an aggregate over the rows up to the current one.
 * GROUPING, ROW_NUMBER, RANK and DENSE_RANK belong to the planner. An operator that must know when a group is empty
 * adds a `COUNT(*)` of its own; equal calls share their state.
 */
import type { Expr } from "../expr/index.js";
import type { AggregateCall, AggregateClauses, Aggregator, AggregatorOptions } from "./contract.js";

export * from "./contract.js";

export declare function isAggregateFunction(name: string): boolean;
export declare function aggregateFunctionNames(): string[];
/** Throws `ExprError`. */
export declare function aggregateCall(name: string, args: readonly Expr[], clauses?: AggregateClauses): AggregateCall;
export declare function printAggregate(call: AggregateCall, names?: readonly string[]): string;
export declare function compileAggregates(calls: readonly AggregateCall[], options: AggregatorOptions): Aggregator;
