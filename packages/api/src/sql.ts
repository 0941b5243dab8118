export {
  type AggregateFunctionOptions,
  aggregateFunction,
  type ScalarFunctionOptions,
  SqlError,
  scalarFunction,
  type TableFunctionOptions,
  tableFunction,
} from "#sql";
export type { Change, QueryResult, ReadOptions, ResultColumn } from "./sql/query.js";
export { runScript, type ScriptOptions } from "./sql/run-script.js";
export { type SessionOptions, SqlSession, type StatementResult } from "./sql/session.js";
