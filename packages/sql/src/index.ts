export type * from "./connector.js";
export type { Row } from "./expr/index.js";
export { SqlError } from "./syntax/errors.js";
export { TableOptions } from "./table-options.js";
