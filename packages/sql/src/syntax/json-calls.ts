import type { ArgumentParser } from "./calls.js";
import type { Cursor } from "./cursor.js";
import { parseExpression, parseExpressions, symbolOf } from "./expressions.js";
import type { Expression } from "./tree.js";
import { parseType } from "./types.js";

function parseOnNull(cursor: Cursor, otherwise: string): Expression {
  const chosen = ["NULL", "ABSENT"].find((word) => cursor.accept(word, "ON", "NULL"));
  return symbolOf(chosen ?? otherwise);
}

function parseObject(cursor: Cursor): ReturnType<ArgumentParser> {
  const member = (): Expression[] => {
    if (!["VALUE", ":", ","].includes(cursor.peek(1).key)) cursor.accept("KEY");
    const key = parseExpression(cursor);
    cursor.expectAny("VALUE", ":", ",");
    return [key, parseExpression(cursor)];
  };
  const members = cursor.sees(")") || cursor.peek(1).key === "ON" ? [] : cursor.list(member).flat();
  return { args: [parseOnNull(cursor, "NULL"), ...members] };
}

function parseArray(cursor: Cursor): ReturnType<ArgumentParser> {
  const items = cursor.sees(")") || cursor.peek(1).key === "ON" ? [] : parseExpressions(cursor);
  return { args: [parseOnNull(cursor, "ABSENT"), ...items] };
}

function parseExists(cursor: Cursor): ReturnType<ArgumentParser> {
  const args = parseExpressions(cursor);
  const onError = ["TRUE", "FALSE", "UNKNOWN", "ERROR"].find((word) => cursor.accept(word, "ON", "ERROR"));
  return { args: onError ? [...args, symbolOf(onError)] : args };
}

function parseBehaviour(cursor: Cursor): Expression | undefined {
  if (cursor.accept("DEFAULT")) return parseExpression(cursor);
  const word = cursor.acceptAny("NULL", "ERROR", "EMPTY");
  return word && symbolOf(word === "EMPTY" ? `EMPTY ${cursor.expectAny("ARRAY", "OBJECT")}` : word);
}

/** The clauses of JSON_VALUE and JSON_QUERY become named arguments. */
function parsePathQuery(cursor: Cursor): ReturnType<ArgumentParser> {
  const args = parseExpressions(cursor);
  const argNames: (string | undefined)[] = args.map(() => undefined);
  const add = (name: string, value: Expression): void => {
    argNames.push(name);
    args.push(value);
  };
  if (cursor.accept("RETURNING")) add("returning", { kind: "type", type: parseType(cursor) });
  const wrapper = cursor.acceptAny("WITHOUT", "WITH");
  if (wrapper) {
    const kind = wrapper === "WITH" ? (cursor.acceptAny("CONDITIONAL", "UNCONDITIONAL") ?? "UNCONDITIONAL") : wrapper;
    cursor.accept("ARRAY");
    cursor.expect("WRAPPER");
    add("wrapper", symbolOf(kind));
  }
  for (let behaviour = parseBehaviour(cursor); behaviour; behaviour = parseBehaviour(cursor)) {
    cursor.expect("ON");
    add(cursor.expectAny("EMPTY", "ERROR") === "EMPTY" ? "onEmpty" : "onError", behaviour);
  }
  return { args, argNames };
}

export const JSON_FORMS: Readonly<Record<string, ArgumentParser>> = {
  JSON_OBJECT: parseObject,
  JSON_OBJECTAGG: parseObject,
  JSON_ARRAY: parseArray,
  JSON_ARRAYAGG: parseArray,
  JSON_EXISTS: parseExists,
  JSON_VALUE: parsePathQuery,
  JSON_QUERY: parsePathQuery,
};
