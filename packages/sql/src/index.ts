export { parseCondition, parseProjection } from "./bind/standalone.js";
export type * from "./connector.js";
export type { Row } from "./expr/index.js";
export {
  call,
  cast,
  coerce,
  column,
  columnsOf,
  compileCalc,
  type Expr,
  isDeterministic,
  literal,
  stringLiteral,
  valuePrinter,
} from "./expr/index.js";
export type { Position } from "./syntax/errors.js";
export { SqlError } from "./syntax/errors.js";
export type { Option } from "./syntax/tree.js";
export { TableOptions, withEnvironment } from "./table-options.js";
