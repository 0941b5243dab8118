import { parseWindowSpec } from "./calls.js";
import type { Cursor } from "./cursor.js";
import { parseExpression, parseExpressions } from "./expressions.js";
import { parseAliasName, parseFrom, parseHints } from "./from.js";
import { LIMITS } from "./limits.js";
import {
  type Expression,
  type Ordering,
  type Query,
  type Select,
  type SelectItem,
  selectAllFrom,
  type WindowSpec,
} from "./tree.js";

const STARTS = new Set(["SELECT", "WITH", "VALUES"]);
const TAILS = new Set(["UNION", "INTERSECT", "EXCEPT", "MINUS", "ORDER", "LIMIT", "OFFSET", "FETCH"]);

export function seesQuery(cursor: Cursor): boolean {
  return STARTS.has(cursor.peek().key);
}

export function seesQueryTail(cursor: Cursor): boolean {
  return TAILS.has(cursor.peek().key);
}

export function parseQuery(cursor: Cursor): Query {
  const at = cursor.peek();
  if (!cursor.accept("WITH")) return continueQuery(cursor, parseTerm(cursor));
  if (cursor.sees("RECURSIVE")) throw cursor.unsupported("WITH RECURSIVE", "Write one join for each level.");
  const tables = cursor.list(() => {
    const name = cursor.identifier("a name for the subquery");
    const columns = cursor.sees("(") ? cursor.identifiers() : undefined;
    cursor.expect("AS");
    return { ...name, columns, query: cursor.parenthesized(() => parseQuery(cursor)) };
  });
  return { kind: "with", tables, query: cursor.nested(() => parseQuery(cursor)), at };
}

/** Reads the set operations, order and limit that follow `first`. */
export function continueQuery(cursor: Cursor, first: Query): Query {
  const intersection = (left: Query): Query => parseSetChain(cursor, left, ["INTERSECT"], () => parseTerm(cursor));
  const next = (): Query => intersection(parseTerm(cursor));
  const query = parseSetChain(cursor, intersection(first), ["UNION", "EXCEPT", "MINUS"], next);
  const at = cursor.peek();
  const orderBy = parseOrderings(cursor);
  let limit = cursor.accept("LIMIT") && !cursor.accept("ALL") ? cursor.integer() : undefined;
  if (limit !== undefined && cursor.sees(",")) throw cursor.unsupported("LIMIT m, n", "Write LIMIT n OFFSET m.");
  const offset = cursor.accept("OFFSET") ? cursor.integer() : undefined;
  if (offset !== undefined) cursor.acceptAny("ROW", "ROWS");
  if (limit === undefined && cursor.accept("FETCH")) {
    cursor.expectAny("FIRST", "NEXT");
    limit = cursor.peek().kind === "number" ? cursor.integer() : 1;
    cursor.expectAny("ROW", "ROWS");
    cursor.expect("ONLY");
  }
  if (orderBy.length === 0 && limit === undefined && offset === undefined) return query;
  return { kind: "ordered", query, orderBy, limit, offset, at };
}

function parseSetChain(cursor: Cursor, first: Query, operators: readonly string[], operand: () => Query): Query {
  let left = first;
  let unionAll: Query[] | undefined;
  for (let length = 1; ; ) {
    const at = cursor.peek();
    const operator = cursor.acceptAny(...operators);
    if (!operator) return left;
    const all = cursor.acceptAny("ALL", "DISTINCT") === "ALL";
    const kind = operator === "UNION" ? "union" : operator === "INTERSECT" ? "intersect" : "except";
    if (unionAll && kind === "union" && all) {
      unionAll.push(operand());
      continue;
    }
    cursor.checkChain(length++);
    const inputs = [left, operand()];
    unionAll = kind === "union" && all ? inputs : undefined;
    left = { kind, all, inputs, at };
  }
}

function parseTerm(cursor: Cursor): Query {
  const at = cursor.peek();
  if (cursor.sees("(")) return cursor.parenthesized(() => parseQuery(cursor));
  if (cursor.accept("TABLE")) return selectAllFrom({ kind: "table", name: cursor.name(), hints: [], at });
  if (!cursor.accept("VALUES")) return parseSelect(cursor);
  const rows = cursor.list(() => {
    const row = parseExpression(cursor);
    return row.kind === "call" && row.name === "ROW" ? row.args : [row];
  });
  return { kind: "values", rows, at };
}

export function parseOrderings(cursor: Cursor): Ordering[] {
  if (!cursor.accept("ORDER", "BY")) return [];
  return cursor.list(() => ({
    expression: parseExpression(cursor),
    descending: cursor.acceptAny("ASC", "DESC") === "DESC",
    nullsFirst: cursor.accept("NULLS") ? cursor.expectAny("FIRST", "LAST") === "FIRST" : undefined,
  }));
}

export function parseItem(cursor: Cursor): SelectItem {
  const at = cursor.peek();
  if (cursor.accept("*")) return { expression: { kind: "star", parts: [], at } };
  const expression = parseExpression(cursor);
  return { expression, alias: expression.kind === "star" ? undefined : parseAliasName(cursor)?.name };
}

function parseSelect(cursor: Cursor): Select {
  const at = cursor.peek();
  cursor.expect("SELECT");
  if (cursor.sees("TOP") && cursor.peek(1).kind === "number") throw cursor.unsupported("SELECT TOP", "Use LIMIT.");
  const clause = (keyword: string) => (cursor.accept(keyword) ? parseExpression(cursor) : undefined);
  return {
    kind: "select",
    at,
    hints: parseHints(cursor),
    distinct: cursor.acceptAny("DISTINCT", "ALL") === "DISTINCT",
    items: cursor.list(() => parseItem(cursor)),
    from: cursor.accept("FROM") ? parseFrom(cursor) : undefined,
    where: clause("WHERE"),
    groupBy: cursor.accept("GROUP", "BY") ? parseGroupBy(cursor) : undefined,
    having: clause("HAVING"),
    windows: new Map(cursor.accept("WINDOW") ? cursor.list(() => parseNamedWindow(cursor)) : []),
    qualify: clause("QUALIFY"),
  };
}

function parseNamedWindow(cursor: Cursor): [string, WindowSpec] {
  const { name } = cursor.identifier("a name for the window");
  cursor.expect("AS");
  return [name, parseWindowSpec(cursor)];
}

type GroupingSets = Expression[][];

function checkSetCount(cursor: Cursor, count: number): void {
  if (count <= LIMITS.groupingSets) return;
  throw cursor.error(`This makes more than the limit of ${LIMITS.groupingSets} grouping sets. List those you need.`);
}

function product(cursor: Cursor, factors: readonly GroupingSets[]): GroupingSets {
  return factors.reduce((sets, factor) => {
    checkSetCount(cursor, sets.length * factor.length);
    return sets.flatMap((set) => factor.map((more) => [...set, ...more]));
  });
}

function parseGroupBy(cursor: Cursor): GroupingSets {
  if (cursor.sees("DISTINCT")) throw cursor.unsupported("GROUP BY DISTINCT", "List each grouping set once.");
  const elements = cursor.list(() => parseGroupingElement(cursor));
  if (cursor.sees("WITH", "ROLLUP")) throw cursor.unsupported("WITH ROLLUP", "Write GROUP BY ROLLUP (a, b).");
  return product(cursor, elements);
}

function parseGroupingElement(cursor: Cursor): GroupingSets {
  if (cursor.accept("(", ")")) return [[]];
  if (cursor.accept("GROUPING", "SETS")) {
    return cursor.parenthesized(() => cursor.list(() => parseGroupingElement(cursor))).flat();
  }
  const columnsOf = (item: Expression): Expression[] =>
    item.kind === "call" && item.name === "ROW" ? [...item.args] : [item];
  const operator = cursor.peek(1).key === "(" ? cursor.acceptAny("ROLLUP", "CUBE") : undefined;
  if (!operator) return [columnsOf(parseExpression(cursor))];
  const items = cursor.parenthesized(() => parseExpressions(cursor)).map(columnsOf);
  checkSetCount(cursor, items.length + 1);
  if (operator === "ROLLUP") return [...items.map((_, dropped) => items.slice(0, items.length - dropped).flat()), []];
  const choices = items.map((item) => [item, []]);
  return product(cursor, choices);
}
