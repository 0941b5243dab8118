export { type Aggregation, type Column, countRows, rowNumber } from "./column.js";
export type { Columns } from "./rows.js";
export type { Table } from "./table.js";
export { Tables } from "./tables.js";
export { sql } from "./template.js";
export { Workspace } from "./workspace.js";
