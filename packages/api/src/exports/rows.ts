export type { DataType, DecimalLike, EventTime, RowOf, RowSchema, Schema, Type } from "#rows";
export { Decimal, RowKind, t } from "#rows";
