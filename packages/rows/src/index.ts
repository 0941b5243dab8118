export * from "./codec.js";
export * from "./data-type.js";
export * from "./errors.js";
