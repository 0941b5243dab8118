import { type DataType, describeValue, PermanentError } from "#rows";
import { type Call, type Expr, type ExprContext, ExprError, literal } from "../node.js";
import { define, type EagerFunction, noCall, node } from "../registry.js";
import { allNullable, bareTypeName, childrenOf, isNull, isNumeric, isTimestamp, sameType } from "../types/kinds.js";
import { converterOf, hasLength, keepsValues } from "./converters.js";

/** An implicit cast. It prints as CAST. */
export const COERCE = "$COERCE";

const converterFor = ({ name, args, type }: Call, timeZone: string): ((value: never) => unknown) | undefined =>
  converterOf(args[0].type, type, { timeZone, fits: name !== COERCE });

function prepare(call: Call, context: ExprContext): (value: never) => unknown {
  const convert = converterFor(call, context.timeZone) as (value: never) => unknown;
  if (call.name === "TRY_CAST") return (value) => convert(value) ?? null;
  return (value) => {
    const converted = convert(value);
    if (converted !== undefined) return converted;
    const target = bareTypeName(call.type);
    throw new PermanentError(`Can't cast ${describeValue(value)} to ${target}. To get NULL instead, use TRY_CAST.`);
  };
}

const definition: EagerFunction = {
  bind: noCall,
  prepare,
  inline: ({ name, args, type }, [term]) =>
    keepsValues(args[0].type, type) && (name === COERCE || !hasLength(type)) ? term : undefined,
};
define(["CAST", "TRY_CAST", COERCE], definition);

function refusal(from: DataType, to: DataType): ExprError {
  let hint: string | undefined;
  if (isNumeric(from) && isTimestamp(to)) hint = "Use TO_TIMESTAMP_LTZ(number, 0) for seconds, or 3 for milliseconds.";
  if (isTimestamp(from) && isNumeric(to)) hint = "Use UNIX_TIMESTAMP(CAST(timestamp AS STRING)).";
  return new ExprError(`Can't cast ${bareTypeName(from)} to ${bareTypeName(to)}.`, hint ? { hint } : {});
}

function checked(name: string, expr: Expr, type: DataType, nullable: boolean): Expr {
  if (isNull(expr.type)) return literal(null, type);
  const call = node(name, [expr], type, nullable);
  if (!converterFor(call, "UTC")) throw refusal(expr.type, type);
  return call;
}

const sameNames = (a: DataType, b: DataType): boolean => bareTypeName(allNullable(a)) === bareTypeName(allNullable(b));
const isAlready = ({ type }: Expr, to: DataType): boolean =>
  sameType(type, to) && (childrenOf(to).length === 0 || sameNames(type, to));

export function cast(expr: Expr, type: DataType): Expr {
  // A script casts a timestamp to its own type to make it stop being a time attribute.
  return isAlready(expr, type) && !isTimestamp(type) ? expr : checked("CAST", expr, type, expr.type.nullable);
}

export function tryCast(expr: Expr, type: DataType): Expr {
  return checked("TRY_CAST", expr, type, true);
}

const readsZone = (type: DataType): boolean => type.kind === "instant" || childrenOf(type).some(readsZone);

/** An implicit cast, to a common type or a sink's column: it neither trims nor pads, and adds no node if it needn't. */
export function coerce(expr: Expr, type: DataType): Expr {
  if (isAlready(expr, type)) return expr;
  const coerced = checked(COERCE, expr, type, expr.type.nullable);
  if (expr.kind !== "literal" || coerced.kind !== "call" || readsZone(expr.type) || readsZone(type)) return coerced;
  const value = expr.value === null ? null : converterFor(coerced, "UTC")?.(expr.value as never);
  return value === undefined ? coerced : literal(value, type);
}

/** Like `coerce`, where only the values matter: the expression may keep a narrower type. */
export function represent(expr: Expr, type: DataType): Expr {
  return !isNull(expr.type) && keepsValues(expr.type, type) ? expr : coerce(expr, type);
}
