export * from "./checkpoints/index.js";
export type * from "./contracts/host.js";
export type * from "./contracts/keyed.js";
export type * from "./contracts/storage.js";
