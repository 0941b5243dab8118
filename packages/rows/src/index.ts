export * from "./codec.js";
export * from "./data-type.js";
export * from "./errors.js";
export { checksum } from "./storage/checksum.js";
export { copyValue, detachString } from "./storage/storable.js";
export { anyBatchCodec, valueCodec } from "./storage/value-codec.js";
export * from "./values/decimal.js";
export * from "./values/exact.js";
export * from "./values/text.js";
