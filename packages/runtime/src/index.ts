export type { Clock, Key, KeyedState, ListTable, MapTable, TableOptions, Timer, TimerQueue, ValueTable } from "#state";
export type * from "./contracts/context.js";
export type * from "./contracts/operator.js";
export type * from "./contracts/sink.js";
export type * from "./contracts/source.js";
export * from "./duration.js";
export * from "./graph.js";
