export * from "./formats.js";
export * from "./ledger.js";
export * from "./retention.js";
export * from "./savepoints.js";
export * from "./spools.js";
