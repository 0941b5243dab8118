import { notImplemented } from "../errors.js";
import { parseExpression } from "./parse-expression.js";
import type { Tokens } from "./tokens.js";
import {
  lastOf,
  type Ordering,
  type Query,
  type QueryBody,
  type Relation,
  type SelectItem,
  type Slice,
} from "./tree.js";

const SET_OPERATORS = ["UNION ALL", "UNION DISTINCT", "UNION", "EXCEPT", "INTERSECT"];
const JOINS = ["JOIN", "INNER JOIN", "CROSS JOIN", ","].concat(
  ["LEFT", "RIGHT", "FULL"].flatMap((side) => [`${side} JOIN`, `${side} OUTER JOIN`]),
);

export const atQuery = (tokens: Tokens): boolean => tokens.at("SELECT") || tokens.at("WITH");

export function parseQuery(tokens: Tokens): Query {
  const named = (): Query["with"][number] => {
    const name = tokens.name();
    tokens.expect("AS");
    return { name, query: tokens.enclosed(() => parseQuery(tokens)) };
  };
  const common = tokens.accept("WITH") ? tokens.list(named) : [];
  let body = select(tokens);
  for (let operator = tokens.acceptAny(...SET_OPERATORS); operator; operator = tokens.acceptAny(...SET_OPERATORS)) {
    body = { kind: "set", operator, left: body, right: select(tokens) };
  }
  return { kind: "query", with: common, body, ...parseSlice(tokens) };
}

export function parseSlice(tokens: Tokens): Slice {
  const orderBy = parseOrderBy(tokens);
  if (!tokens.accept("LIMIT")) return { orderBy, offset: 0 };
  const first = tokens.integer();
  if (tokens.accept(",")) return { orderBy, offset: first, limit: tokens.integer() };
  return { orderBy, limit: first, offset: tokens.accept("OFFSET") ? tokens.integer() : 0 };
}

export function parseOrderBy(tokens: Tokens): Ordering[] {
  if (!tokens.accept("ORDER BY")) return [];
  return tokens.list(() => {
    const value = parseExpression(tokens);
    const descending = tokens.acceptAny("ASC", "DESC") === "DESC";
    const nulls = tokens.acceptAny("NULLS FIRST", "NULLS LAST");
    return { value, descending, nullsFirst: nulls ? nulls === "NULLS FIRST" : !descending };
  });
}

function select(tokens: Tokens): QueryBody {
  if (tokens.at("(")) return tokens.enclosed(() => parseQuery(tokens));
  tokens.expect("SELECT");
  return {
    kind: "select",
    distinct: tokens.acceptAny("DISTINCT", "ALL") === "DISTINCT",
    items: tokens.list(() => selectItem(tokens)),
    from: !tokens.accept("FROM DUAL") && tokens.accept("FROM") ? joined(tokens) : undefined,
    where: tokens.accept("WHERE") ? parseExpression(tokens) : undefined,
    groupBy: tokens.accept("GROUP BY") ? tokens.list(() => parseExpression(tokens)) : [],
    having: tokens.accept("HAVING") ? parseExpression(tokens) : undefined,
  };
}

function alias(tokens: Tokens): string | undefined {
  const announced = tokens.accept("AS");
  if (tokens.peek().kind === "string") return tokens.string();
  return announced || tokens.atName() ? tokens.name() : undefined;
}

function selectItem(tokens: Tokens): SelectItem {
  const [value, source] = tokens.withSource(() => parseExpression(tokens));
  const name = alias(tokens) ?? (value.kind === "column" ? lastOf(value.path) : printed(source));
  return { value, name };
}

/** Close to how the server prints an expression back. */
function printed(source: string): string {
  return source
    .replaceAll("`", "")
    .replace(/\b\w+\(/g, (name) => name.toLowerCase())
    .replace(/\(distinct /gi, "(DISTINCT ");
}

function joined(tokens: Tokens): Relation {
  let left = relation(tokens);
  for (let join = tokens.acceptAny(...JOINS); join; join = tokens.acceptAny(...JOINS)) {
    const right = relation(tokens);
    const on = tokens.accept("ON") ? parseExpression(tokens) : undefined;
    left = { kind: "join", join, left, right, on, using: tokens.accept("USING") ? tokens.names() : undefined };
  }
  return left;
}

function relation(tokens: Tokens): Relation {
  if (tokens.at("(")) {
    const query = tokens.enclosed(() => parseQuery(tokens));
    return { kind: "derived", query, alias: alias(tokens) ?? tokens.fail("an alias") };
  }
  const path = tokens.path();
  if (tokens.at("(")) throw notImplemented(`the table function ${lastOf(path)}`);
  return { kind: "table", path, alias: alias(tokens) };
}
